// Asks for the run's state, and puts its parts and figures into the page. All of them are made by
// the server, which also escapes users' text.

const POLL_MS = 200;
const PATIENCE_MS = 5000;
// plotly.js would otherwise offer a button that uploads the figure.
const CONFIG = { displayModeBar: false, showSendToCloud: false };
// By this name the server tells the open pages apart, and waits for each to learn how a run ended.
const PAGE = crypto.getRandomValues(new Uint32Array(2)).join("-");

/** What each element shows. Only what has changed is drawn again. @type {Map<Element, string>} */
const shown = new Map();
let version = null;
let isOver = false;

/** @param {Element} element @param {string} content @returns {boolean} */
function hasChanged(element, content) {
  const changed = shown.get(element) !== content;
  shown.set(element, content);
  return changed;
}

/** A table that was scrolled sideways stays so. @param {Element} element @param {string} html */
function fill(element, html) {
  const offsets = [...element.querySelectorAll(".scroll")].map((box) => box.scrollLeft);
  element.innerHTML = html;
  element.querySelectorAll(".scroll").forEach((box, index) => (box.scrollLeft = offsets[index] ?? 0));
}

/**
 * Draws a figure to the size of its box. plotly.js widens the ranges of axes that share a scale, in
 * the layout that it is given, so each drawing starts from a new copy. @param {Element} element
 */
async function draw(element) {
  const { clientWidth: width, clientHeight: height } = element;
  if (!shown.has(element) || !width) return;
  const { data, layout } = JSON.parse(shown.get(element));
  await Plotly.react(element, data, { ...layout, width, height }, CONFIG);
}

/** @param {{title: string, parts: Object<string, string>, figures: Object<string, object>}} state */
async function show({ title, parts, figures }) {
  document.title = title;
  for (const element of document.querySelectorAll("[data-part]")) {
    const html = parts[element.dataset.part];
    if (hasChanged(element, html)) fill(element, html);
  }
  for (const box of document.querySelectorAll("figure, .pair > div")) {
    const inside = [...box.querySelectorAll("[data-figure]")];
    box.hidden = !inside.some((element) => element.dataset.figure in figures);
  }
  for (const element of document.querySelectorAll("[data-figure]")) {
    const figure = figures[element.dataset.figure];
    if (figure && hasChanged(element, JSON.stringify(figure))) await draw(element);
  }
}

/** @returns {Promise<object | null>} The state, or null if it is the one that is shown. */
async function newState() {
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const response = await fetch(`state.json?${PAGE}`, { cache: "no-cache", signal });
  if (!response.ok) throw new Error(response.statusText);
  const state = response.headers.get("ETag") === version ? null : await response.json();
  version = response.headers.get("ETag");
  return state;
}

async function follow() {
  const began = performance.now();
  const state = await newState().catch(() => undefined);
  isOver = state?.over ?? isOver;
  // A page of a run that is over stays true without its server.
  const isCutOff = state === undefined && !isOver;
  document.getElementById("unreachable").hidden = !isCutOff;
  document.body.classList.toggle("cut-off", isCutOff);
  try {
    if (state) await show(state);
  } finally {
    setTimeout(follow, Math.max(POLL_MS - (performance.now() - began), POLL_MS / 4));
  }
}

// A box changes its size with the window, and also when a card beside it appears.
const sizes = new ResizeObserver((entries) => entries.forEach(({ target }) => draw(target)));
document.querySelectorAll("[data-figure]").forEach((element) => sizes.observe(element));
follow();
