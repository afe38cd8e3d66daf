// Hand in what is dragged or chosen, through the API's resumable uploads.
const PART_BYTES = 16 * 2 ** 20;
const AT_ONCE = 4;
const UNITS = ["byte", "kilobyte", "megabyte", "gigabyte", "terabyte"];
const form = document.getElementById("upload");

// Members are {path, file}. One without a file is an empty folder.
let chosen;

class Refusal extends Error {}

async function call(method, address, body, headers = {}) {
  const answer = await fetch(address, { method, body, headers: { Accept: "application/json", ...headers } });
  if (!answer.ok) throw new Refusal((await answer.json()).detail);
  return answer.json();
}

function complain(text) {
  const notice = document.getElementById("upload-fault");
  notice.hidden = !text;
  notice.querySelector("p").textContent = text;
}

async function membersOf(entry, path) {
  if (entry.isFile) return [{ path, file: await new Promise((resolve, reject) => entry.file(resolve, reject)) }];
  const reader = entry.createReader();
  const found = [];
  // A folder is read a hundred entries at a time.
  for (;;) {
    const entries = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!entries.length) return found.length ? found : [{ path: `${path}/` }];
    for (const one of entries) for (const member of await membersOf(one, `${path}/${one.name}`)) found.push(member);
  }
}

// One file or one folder is the delivery. Several are put in a new folder.
function choose(members) {
  if (!members.length) return;
  const [top, ...others] = new Set(members.map(({ path }) => path.split("/")[0]));
  if (!others.length) members = members.map(({ path, file }) => ({ path: path.slice(top.length + 1), file }));
  const files = members.filter(({ file }) => file);
  const size = files.reduce((sum, { file }) => sum + file.size, 0);
  const folder = !files.length || files[0].path !== "";
  chosen = { members: members.filter(({ path, file }) => path || file), folder, size };
  const language = document.documentElement.lang;
  const power = Math.min(Math.floor((String(size).length - 1) / 3), UNITS.length - 1);
  const amount = (size / 1000 ** power).toLocaleString(language, { style: "unit", unit: UNITS[power], maximumFractionDigits: 1 });
  document.getElementById("chosen").textContent = form.dataset.chosen.replace("{n}", files.length.toLocaleString(language)).replace("{size}", amount);
  document.getElementById("particulars").hidden = false;
  form.elements.title.value = others.length ? "" : top;
  form.elements.title.focus();
  complain("");
}

async function send(upload, { path, file }, advance) {
  const query = new URLSearchParams(file ? { path, modified: file.lastModified / 1000 } : { path });
  let offset = Object.hasOwn(upload.files, path) ? upload.files[path] : 0;
  advance(offset);
  do {
    const part = file?.slice(offset, offset + PART_BYTES);
    ({ offset } = await call("PATCH", `/api/uploads/${upload.id}?${query}`, part, { "Upload-Offset": offset }));
    advance(part?.size ?? 0);
  } while (offset < (file?.size ?? 0));
}

async function handIn(progress) {
  const { members, folder, size } = chosen;
  const plan = JSON.stringify({ name: form.elements.title.value, agreement: form.elements.agreement.value, folder, size });
  // With the same key, a second try goes on where the first one stopped.
  if (chosen.plan !== plan) Object.assign(chosen, { plan, key: crypto.getRandomValues(new Uint32Array(4)).join("-") });
  const upload = await call("POST", "/api/uploads", plan, { "Idempotency-Key": chosen.key });
  Object.assign(progress, { max: size || 1, value: 0 });
  const waiting = upload.submitted ? [] : [...members];
  async function work() {
    try {
      while (waiting.length) await send(upload, waiting.pop(), (bytes) => (progress.value += bytes));
    } finally {
      waiting.length = 0;
    }
  }
  const failed = (await Promise.allSettled(Array.from({ length: AT_ONCE }, work))).find(({ reason }) => reason);
  if (failed) throw failed.reason;
  return (await call("POST", `/api/uploads/${upload.id}/submit`)).delivery;
}

function attach() {
  const zone = form.querySelector(".drop");
  const progress = form.querySelector("progress");
  const busy = () => !progress.hidden;
  // Anywhere on the page, or a near miss would make the browser open the file.
  document.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  document.addEventListener("dragleave", () => zone.classList.remove("over"));
  document.addEventListener("drop", async (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    if (busy()) return;
    const items = [...event.dataTransfer.items].filter(({ kind }) => kind === "file");
    const dropped = items.map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
    try {
      const found = dropped.map(([entry, file]) => (entry ? membersOf(entry, entry.name) : [{ path: file.name, file }]));
      choose((await Promise.all(found)).flat());
    } catch {
      complain(form.dataset.unreadable);
    }
  });
  zone.addEventListener("change", ({ target }) => {
    if (!busy()) choose([...target.files].map((file) => ({ path: file.webkitRelativePath || file.name, file })));
  });
  window.addEventListener("beforeunload", (event) => {
    if (busy()) event.preventDefault();
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const particulars = document.getElementById("particulars");
    [particulars.disabled, progress.hidden] = [true, false];
    complain("");
    const delivery = await handIn(progress).catch((fault) => complain(fault instanceof Refusal ? fault.message : form.dataset.lost));
    [particulars.disabled, progress.hidden] = [false, true];
    if (delivery) location.assign(`/id/${delivery}`);
  });
}

if (form) attach();
