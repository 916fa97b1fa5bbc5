/**
 * What follows the prefix of Weir's own endpoints, or `undefined` if the path is not under it. Doubled
 * slashes and letter case make no difference, or a slip would send the admin token to the origin.
 */
export function underPrefix(prefix: string, sent: string): string | undefined {
  const path = sent.includes("//") ? sent.replace(/\/+/g, "/") : sent;
  const isUnder =
    (path[prefix.length] ?? "/") === "/" &&
    path.slice(0, prefix.length).toLowerCase() === prefix.toLowerCase();
  return isUnder ? path.slice(prefix.length).replace(/\/$/, "") || "/" : undefined;
}
