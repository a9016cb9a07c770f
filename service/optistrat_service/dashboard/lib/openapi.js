// What the OpenAPI document says of the kinds, with references resolved.

import { readOpenApi } from "./api.js";

let described;

function resolved(node, components) {
  if (Array.isArray(node)) return node.map((item) => resolved(item, components));
  if (node?.constructor !== Object) return node;
  const { $ref, allOf = [], ...own } = node;
  const bases = $ref ? [components[$ref.split("/").pop()]] : allOf;
  const entries = Object.entries(own).map(([name, value]) => [name, resolved(value, components)]);
  return Object.assign({}, ...resolved(bases, components), Object.fromEntries(entries));
}

function describe({ info, paths, components }) {
  const kinds = new Map();
  for (const { post } of Object.values(paths)) {
    if (!post?.tags?.includes("kinds")) continue;
    const request = resolved(post.requestBody.content["application/json"].schema, components.schemas);
    kinds.set(post.operationId, { name: post.operationId, summary: post.summary, request });
  }
  const readingOptions = paths["/v1/tables"].post.parameters.filter((parameter) => parameter.in === "query");
  return { kinds, readingOptions, version: info.version };
}

/** `{kinds, readingOptions, version}`: a map of `{name, summary, request}`, and the query options of an upload. */
export async function service() {
  return (described ??= describe(await readOpenApi()));
}

export async function kindNamed(name) {
  const kind = (await service()).kinds.get(name);
  if (!kind) throw new Error(`This service has no method called ${name}.`);
  return kind;
}

/** The request less what the service would fill in by itself. */
export function withoutDefaults(value, schema) {
  if (Array.isArray(value) && schema?.items) return value.map((item) => withoutDefaults(item, schema.items));
  if (value?.constructor !== Object || !schema?.properties) return value;
  const given = Object.entries(value).filter(([name, item]) => item !== schema.properties[name]?.default);
  return Object.fromEntries(
    given.map(([name, item]) => [name, withoutDefaults(item, schema.properties[name])]),
  );
}
