// What makes the pages quicker to use. Each of them also works without it.
const LIVE_MILLISECONDS = 700;
const RETRY_MILLISECONDS = 3000;
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

async function fetchPage(address, signal) {
  const answer = await fetch(address, { headers: { Accept: "text/html" }, signal });
  if (answer.status === 401) location.reload();
  if (!answer.ok) throw new Error(answer.statusText);
  return new DOMParser().parseFromString(await answer.text(), "text/html");
}

// Parts keep their element, so that a screen reader hears a status change, and the focus keeps its place.
function swapParts(fresh) {
  const focused = document.activeElement?.id;
  for (const part of document.querySelectorAll("[data-part]")) {
    const next = fresh.querySelector(`[data-part="${part.dataset.part}"]`);
    if (next && next.innerHTML !== part.innerHTML) part.replaceChildren(...next.childNodes);
  }
  if (focused && document.activeElement.id !== focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

// A page goes on renewing its parts for as long as one of them holds a mark that work is under way.
async function followWork() {
  while (document.querySelector("[data-live]")) {
    await pause(LIVE_MILLISECONDS);
    if (document.hidden) continue;
    const lost = document.getElementById("connection-lost");
    try {
      swapParts(await fetchPage(location.href));
      lost.hidden = true;
    } catch {
      lost.hidden = false;
      await pause(RETRY_MILLISECONDS);
    }
  }
}

function travelInTime(slider) {
  let latest;
  async function show() {
    latest?.abort();
    const { signal } = (latest = new AbortController());
    const address = `${slider.form.action}?at=${slider.value}`;
    try {
      swapParts(await fetchPage(address, signal));
      slider.setAttribute("aria-valuetext", document.querySelector('[data-part="moment"]').innerText);
      history.replaceState(null, "", address);
    } catch {
      if (!signal.aborted) location.assign(address);
    }
  }
  slider.form.querySelector("[data-without-script]").hidden = true;
  slider.addEventListener("input", show);
  document.addEventListener("click", (event) => {
    const { moment, step } = event.target.closest("[data-moment], [data-step]")?.dataset ?? {};
    if (!(moment || step) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    slider.value = moment ?? slider.valueAsNumber + Number(step);
    show();
  });
}

async function openBranch({ target: branch }) {
  if (!branch.open || !branch.dataset.branch) return;
  const address = branch.dataset.branch;
  delete branch.dataset.branch;
  try {
    branch.append((await fetchPage(address)).querySelector("ul"));
  } catch {
    location.assign(branch.closest("li").querySelector("a").href);
  }
}

function followPlayer(figure) {
  const player = figure.querySelector("video, audio");
  const needle = figure.querySelector(".track line");
  if (!player || !needle) return;
  player.addEventListener("timeupdate", () => {
    const place = `${Math.min((100 * player.currentTime) / needle.dataset.duration, 100)}%`;
    for (const end of ["x1", "x2"]) needle.setAttribute(end, place);
  });
  figure.addEventListener("click", ({ target }) => {
    const finding = target.closest("[data-seek]");
    if (finding) player.currentTime = Number(finding.dataset.seek);
  });
}

for (const hidden of document.querySelectorAll("[data-with-script]")) hidden.hidden = false;
document.querySelectorAll("#moment").forEach(travelInTime);
document.querySelectorAll(".player").forEach(followPlayer);
document.addEventListener("toggle", openBranch, true);
followWork();
