import { byId, h, show } from "./dom.ts";
import { clock } from "./format.ts";

/** Milliseconds without news, after which the page says that it is stale. */
const STALE = 6000;

/** Follows the system's theme until the button chooses one. */
export function setUpTheme(onChange: () => void = (): void => {}): void {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const button = byId("theme");
  let chosen = sessionStorage.getItem("slots-theme");
  const isDark = (): boolean => (chosen ? chosen === "dark" : system.matches);
  const apply = (): void => {
    document.documentElement.dataset.theme = isDark() ? "dark" : "light";
    button.textContent = isDark() ? "Light" : "Dark";
    button.ariaLabel = `${button.textContent} theme`;
    onChange();
  };
  button.addEventListener("click", () => {
    chosen = isDark() ? "light" : "dark";
    sessionStorage.setItem("slots-theme", chosen);
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}

/** Says whether what the page shows is current. */
export class Freshness {
  readonly #silence: string;
  #heard: number | undefined;
  #timer: number | undefined;

  /** `silence` is what to say when news stops coming. */
  constructor(silence: string) {
    this.#silence = silence;
  }

  /** News has come. `old` says why it is stale all the same, and since when. */
  heard(old?: { why: string; since: number | undefined }): void {
    this.#heard = Date.now();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.lost(), STALE);
    this.#say(old?.why, old?.since);
  }

  lost(): void {
    this.#say(this.#silence, this.#heard);
  }

  #say(why: string | undefined, since: number | undefined): void {
    const lead = since === undefined ? "There is no data." : `This data is stale: it is from ${clock(since)}.`;
    show(byId("stale"), why && h("p", h("strong", lead), ` ${why}`));
    document.body.classList.toggle("is-stale", why !== undefined);
    byId("connection").className = `state ${why ? "warning" : "good"}`;
    show(byId("connection"), why ? "Stale" : "Updating");
  }
}
