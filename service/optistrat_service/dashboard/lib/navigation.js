// Moving between pages.

let draft;

export const jobLink = (id) => `#/jobs/${id}`;

export function openJob(job) {
  location.hash = jobLink(job.id);
}

/** Open a kind's form, filled in with `request`. */
export function openForm(kind, request) {
  draft = request;
  location.hash = `#/new/${kind}`;
}

export function takeDraft() {
  const request = draft;
  draft = undefined;
  return request;
}
