// Moving between pages.

let draft;

export const jobLink = (id) => `#/jobs/${id}`;
export const formLink = (name, frame) => `#/new/${name}${frame ? `?frame=${frame}` : ""}`;

export function openJob(job) {
  location.hash = jobLink(job.id);
}

/** Open a form, filled in with `request`. */
export function openForm(name, request) {
  draft = request;
  location.hash = formLink(name);
}

export function takeDraft() {
  const request = draft;
  draft = undefined;
  return request;
}
