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
  const readingOptions = paths["/v1/tables"].post.parameters.filter(
    (parameter) => parameter.in === "query" && parameter.name !== "name",
  );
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

/** The default of the dashboard and of the Python functions, which differs where that of HTTP is poor. */
export const betterDefault = (schema) => schema["x-better-default"] ?? schema.default;

/** Spells out each poor default that a request relied on, since a form would not choose it. */
export function withReleasedDefaults(request, { properties }) {
  const poor = Object.entries(properties).filter(([, schema]) => "x-better-default" in schema);
  return { ...Object.fromEntries(poor.map(([name, schema]) => [name, schema.default])), ...request };
}

/** A stored request less what would be filled in anyway, and less the service's own notes. */
export function withoutDefaults(value, schema, defaultOf = (property) => property.default) {
  if (Array.isArray(value) && schema?.items) return value.map((item) => withoutDefaults(item, schema.items));
  if (value?.constructor !== Object || !schema?.properties) return value;
  const { properties } = schema;
  const given = Object.entries(value).filter(
    ([name, item]) => properties[name] && item !== defaultOf(properties[name]),
  );
  return Object.fromEntries(given.map(([name, item]) => [name, withoutDefaults(item, properties[name])]));
}
