// A waveform that is drawn once for each result and slid along by the browser, so that hundreds cost little.

import { html, svg } from "./dom.js";

const SHOWN_S = 15;
const AHEAD_S = 10; // The most that may wait beyond the right edge.
const DRAWN_S = SHOWN_S + AHEAD_S;
const SMALLEST_SCALE_MM = 1; // Noise must not be blown up until it looks like breathing.
const APNEA_SCALE_MM = 4;
const calm = matchMedia("(prefers-reduced-motion: reduce)");

export class Wave {
  #path = svg("path");
  #drawing = svg("svg", { viewBox: `0 0 ${DRAWN_S * 100} 1000`, preserveAspectRatio: "none" }, this.#path);
  #slider = html("div", {}, this.#drawing);
  element = html("div", { class: "wave", "aria-hidden": true }, this.#slider);
  #samples = [];
  #time_s = null;
  #middle_mm = 0;
  #scale_mm = 0;
  #ahead_s = 0;
  #slide = null;

  constructor() {
    this.#slider.style.width = `${(100 * DRAWN_S) / SHOWN_S}%`;
  }

  show(subject, view) {
    if (view.time_s === this.#time_s) return;
    const step_s = view.time_s - (this.#time_s ?? -Infinity);
    const rate_hz = view.waveform_rate_hz;
    const joined = this.#join(subject.displacement_mm, Math.round(step_s * rate_hz));
    this.#samples = this.#samples.slice(-Math.ceil(DRAWN_S * rate_hz));
    this.#time_s = view.time_s;
    this.#rescale(subject.state === "apnea");
    this.#draw(rate_hz);

    // The slide outlasts the wait for the next result, and so settles at the speed at which results come.
    const left = 1 - (this.#slide?.effect.getComputedTiming().progress ?? 1);
    this.#ahead_s = calm.matches ? 0 : Math.min(AHEAD_S, joined ? this.#ahead_s * left + step_s : 1);
    const at = (ahead_s) => ({ transform: `translateX(${(-100 * (AHEAD_S - ahead_s)) / DRAWN_S}%)` });
    const duration = 1000 * (Math.min(Math.max(view.hop_s, 1), 5) + 1.2);
    this.#slide?.cancel();
    this.#slide = this.#slider.animate([at(this.#ahead_s), at(0)], { duration, fill: "forwards" });
  }

  // Each result has its own zero, so what is kept of the earlier ones is moved to meet it.
  #join(fresh, step) {
    const kept = this.#samples.length + step - fresh.length;
    const pairs = step > 0 ? fresh.map((mm, i) => [mm, this.#samples[kept + i] ?? null]) : [];
    const shifts = pairs.filter((pair) => !pair.includes(null)).map(([now, before]) => now - before);
    if (!shifts.length) {
      this.#samples = fresh;
      return false;
    }
    const shift_mm = shifts.reduce((sum, mm) => sum + mm) / shifts.length;
    const earlier = this.#samples.slice(0, Math.max(kept, 0)).map((mm) => (mm === null ? null : mm + shift_mm));
    this.#samples = earlier.concat(fresh);
    this.#middle_mm += shift_mm;
    return true;
  }

  // Seldom, since each change is a jump; and never closer during apnea, which should look flat.
  #rescale(apnea) {
    const known = this.#samples.filter((mm) => mm !== null);
    if (!known.length) return;
    const [low, high] = [Math.min(...known), Math.max(...known)];
    const wanted_mm = Math.max(1.3 * (high - low), apnea ? APNEA_SCALE_MM : SMALLEST_SCALE_MM);
    const fits = Math.max(high - this.#middle_mm, this.#middle_mm - low) <= 0.48 * this.#scale_mm;
    if (fits && (apnea ? this.#scale_mm >= APNEA_SCALE_MM : wanted_mm > 0.6 * this.#scale_mm)) return;
    this.#scale_mm = apnea ? Math.max(wanted_mm, this.#scale_mm) : wanted_mm;
    this.#middle_mm = (low + high) / 2;
  }

  #draw(rate_hz) {
    const points = this.#samples.map((mm, i, all) => {
      if (mm === null) return "";
      const x = 100 * (DRAWN_S - (all.length - 1 - i) / rate_hz);
      const y = 500 - (1000 * (mm - this.#middle_mm)) / this.#scale_mm;
      return `${(all[i - 1] ?? null) === null ? "M" : "L"}${Math.round(x)} ${Math.round(y)}`;
    });
    this.#path.setAttribute("d", points.join(""));
  }
}
