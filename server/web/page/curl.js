// A request as the command that would send it.
import { absolute, hasToken } from "./api.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function curlCommand(path, body, waits = true) {
  const token = hasToken() ? ['-H "Authorization: Bearer $POLYAD_TOKEN"'] : [];
  const lines = [
    `curl ${quoted(absolute(waits ? `${path}?wait=60` : path))}`,
    ...token,
    "-H 'Content-Type: application/json'",
  ];
  return [...lines, `-d ${quoted(JSON.stringify(body))}`].join(" \\\n  ");
}
