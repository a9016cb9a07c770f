// The forms that draw a sample, or prepare and judge a draw.

/** Those of a design document. In two stages drawn at once, the strata are the first stage's. */
export const designLabels = (design) => (design?.same_frame ? design.parent : design)?.strata?.label ?? [];

function strataLabels({ form, sibling }) {
  const cuts = sibling("boundaries").read();
  if (cuts) return [0, ...cuts].map((_, index) => String(index + 1));
  return { table: "frame", columns: form.value("parent")?.column ?? sibling("stratum").read() };
}

/** The fields of a design, below `path`, that may be given by stratum. */
const byStratum = (path, ...names) =>
  Object.fromEntries(
    names.map((name) => [
      path + name,
      { labels: strataLabels, shapes: ["One number", "By group", "From a table"] },
    ]),
  );

const drawing = byStratum("", "n", "take", "first_phase", "start", "reserve");
const frame = { label: "Your list", help: "" };
const marginLimits = (side) => ({
  shape: 1,
  shapes: ["For cell counts", "For a list"],
  labels: ({ form }) => ({ table: "frame", columns: form.value(side) }),
  help: "The least and most units of each. One left blank, or a dash, gets its proportional share.",
});

const selecting = {
  ...drawing,
  frame,
  stratum: { label: "Groups (optional)", help: "Classes or regions, say. Each gets a sample of its own." },
  n: { ...drawing.n, help: "" },
  allocation: {
    label: "Shared among the groups",
    help: "",
    schema: { enum: ["proportional", "equal"], "x-better-default": "proportional" },
    when: (value) => value("stratum") && typeof value("n") === "number",
  },
  per_stratum: { label: "Units from each group", help: "A smaller group is taken whole." },
  rate: { label: "Share to draw" },
  method: {
    help: "PPS gives large units a greater chance. The table of a two-stage plan brings its own method.",
  },
  seed: { label: "Seed (optional)", help: "The same seed gives the same sample." },
  size: {
    help: "",
    when: (value) => ![undefined, "systematic"].includes(value("method")) || typeof value("n") === "string",
  },
  balance_on: { when: (value) => value("method") === "cube" },
  spread_on: { when: (value) => value("method") === "local_pivotal" },
  reserve: {
    ...drawing.reserve,
    label: "Reserves (optional)",
    help: "So many more in each group, ranked, to add if too few answer.",
  },
  take: {
    ...drawing.take,
    label: "Rows from each cluster",
    help: "Default: all. A cluster so large that it is sure to be drawn gives more.",
  },
  parent: {
    label: "Earlier stage",
    help: "For households in villages drawn earlier, say. The sample size is then for each village.",
    main: ["design", "column"],
  },
  "parent.design": {
    label: "Its design document",
    noun: "Design document",
    needed: "Choose the design document that came with the earlier sample.",
    file: "sample.design.json",
    help: "",
  },
  "parent.column": {
    label: "Column with its sample_unit",
    help: "Copy that number from the earlier sample into each row of your list. If the earlier draw said that it numbers its rows in sample_row, copy that.",
  },
  "parent.released": { labels: ({ sibling }) => designLabels(sibling("design").read()) },
};
const HOW_TO_DRAW = ["method", "size", "balance_on", "spread_on", "reserve", "seed"];

export const DRAWING = {
  select: {
    title: "Draw from groups that I have",
    lead: "A random sample from a whole list, or from each of its classes, branches or regions",
    needs: "a file with a row for each unit.",
    see: ["further-stage", "For the households of villages that you have drawn"],
    action: "Draw",
    main: [
      "frame",
      "stratum",
      {
        label: "How many",
        choices: {
          "Sample size": ["n", "allocation"],
          "From each group": ["per_stratum"],
          "A share": ["rate"],
        },
      },
      ...HOW_TO_DRAW,
      { fold: "Clusters and further stages", entries: ["cluster", "take", "parent"] },
      { fold: "Overlap or avoid another sample", entries: ["id", "prn", "start"] },
    ],
    example: { stratum: "REG", n: 200 },
    fields: selecting,
  },
  "further-stage": {
    kind: "select",
    fits: ({ parent }) => parent,
    title: "Draw within an earlier sample",
    lead: "A further stage, such as households in the villages that were drawn. The weights cover all stages",
    needs:
      "a list of what the drawn units hold. Each row must carry the sample_unit of the unit that it lies in.",
    action: "Draw",
    main: [
      "frame",
      "parent",
      {
        label: "How many from each",
        choices: { "Up to": ["per_stratum"], Exactly: ["n"], "A share": ["rate"] },
      },
      ...HOW_TO_DRAW,
    ],
    fields: {
      ...selecting,
      frame: { label: "List of what the drawn units hold", help: "A row for each household, say." },
      parent: { ...selecting.parent, help: "", insists: true },
      per_stratum: { label: "Rows from each earlier unit", help: "A smaller one is taken whole." },
      n: { ...selecting.n, label: "Rows from each earlier unit" },
    },
  },
  "two-way": {
    title: "Two-way stratification",
    action: "Draw",
    main: [
      { label: "Population", choices: { "A list": ["frame", "rows", "columns"], "Cell counts": ["counts"] } },
      "n",
      "weighting",
    ],
    example: { rows: "CT", columns: "REG", n: 30 },
    fields: {
      frame,
      n: { help: "" },
      weighting: {
        help: "Proportional gives every unit the same weight. Simple random is for limits that favour small groups. Uniform makes the weights very uneven.",
      },
      row_limits: marginLimits("rows"),
      column_limits: marginLimits("columns"),
    },
  },
  balance: {
    title: "Balance clusters",
    action: "Balance",
    main: ["frame", "by", "cluster_size"],
    example: { by: ["Surfacesbois"], cluster_size: 16 },
    fields: { frame, by: { label: "Balance on" } },
  },
  evaluate: {
    title: "Compare designs",
    action: "Compare",
    main: ["frame", "study", "by", "n", "variables", "designs"],
    example: { study: "H00PTOT", by: "POPTOT", n: 100 },
    fields: {
      ...byStratum("designs.", "n", "take", "first_phase"),
      frame,
      study: { help: "A column like what the survey will measure, such as last year's value." },
      by: { label: "Known size", help: "The usual designs are made from it, and ranked." },
      n: { help: "" },
      variables: { label: "Other variables (optional)", help: "" },
      designs: {
        label: "Designs of your own (optional)",
        item: "Design",
        help: "",
        main: ["method", "n", "size"],
      },
    },
  },
};
