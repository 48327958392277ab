// The heading of a job or study, and the button that deletes something.
import { download, isFinal, post, remove } from "./api.js";
import { lengthsOf } from "./axes.js";
import { badge, button, element, heading, link } from "./dom.js";
import * as text from "./text.js";

export function deleteButton(kind, id, question) {
  return button("Delete", async () => {
    if (!confirm(question)) return;
    await remove(`v1/${kind}/${id}`);
    location.hash = `#/${kind}`;
  });
}

export const reportButton = (id, selector = "button.primary") =>
  button("Save the report", () => download(`v1/jobs/${id}/report`), selector);

/** `deletion` is the question to ask before deleting; without it there is no such button. */
export function workHeading(kind, work, tensor, { title, details, deletion, controls }) {
  const source = tensor
    ? [link(`tensors/${tensor.id}`, tensor.name || tensor.id), " · ", text.shape(lengthsOf(tensor))]
    : "The tensor has been deleted";
  const control = isFinal(work)
    ? deletion && deleteButton(kind, work.id, deletion)
    : button("Cancel", () => post(`v1/${kind}/${work.id}/cancel?brief=true`));
  const status = element("span", { role: "status" }, badge(work.status));
  return heading(work.request.name || title, [source, details], status, controls, control);
}
