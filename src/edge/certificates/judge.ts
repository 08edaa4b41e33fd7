import { type Problem, problem } from "../../model/problem.ts";
import { duration } from "../../util/figures.ts";
import type { Certificate } from "./served.ts";

const DAY = 86_400_000;
/** A renewal that is this late is not merely under way. */
const OVERDUE = 30 * 60_000;

/** What is wrong with a certificate at the edge. Only a live name's can be an error. */
export function judgeServed(certificate: Certificate, now: number): Problem[] {
  const { host, name, role, source, starts, expires, valid, renews, failure, fault } = certificate;
  const retry = renews && Date.parse(renews) > now ? ` in ${duration(Date.parse(renews) - now)}` : "";
  const remedy =
    source === "auto"
      ? `The host tries again${retry}. To try now: slots certificates --renew`
      : "Put a good one in the files of proxy.tls. The edge takes it up by itself.";
  const say = (urgent: boolean, text: string): Problem[] => {
    const why = failure ? `; ${expires ? "its renewal" : "the last attempt"} failed: ${failure}` : "";
    return [problem(urgent && role === "live" ? "error" : "warning", "certificate", host, text + why, remedy)];
  };
  if (fault) return say(true, `the edge serves no https for ${name}: ${fault}`);
  if (!starts || !expires) return say(true, `${name} has no certificate`);
  const subject = `the certificate for ${name}`;
  const life = judgeLife(starts, expires, source, now);
  if (!life.isCurrent) return say(true, `${subject} ${life.text}`);
  // A CDN in front may accept a user's certificate for any name.
  if (!valid) return say(source === "auto", `the certificate that is served for ${name} is for other names`);
  const late = source === "auto" ? renews !== null && Date.parse(renews) < now - OVERDUE : life.endsSoon;
  return life.isUrgent || late || failure ? say(life.isUrgent, `${subject} ${life.text}`) : [];
}

interface Life {
  text: string;
  /** Neither expired nor early. */
  isCurrent: boolean;
  isUrgent: boolean;
  endsSoon: boolean;
}

/** What a certificate's dates say, wherever it is served. */
export function judgeLife(starts: string, expires: string, source: Certificate["source"], now: number): Life {
  const [from, to] = [Date.parse(starts), Date.parse(expires)];
  const [left, sixth] = [to - now, (to - from) / 6];
  const endsSoon = left < 14 * DAY;
  const lapsed = { isCurrent: false, isUrgent: true, endsSoon };
  if (left <= 0) return { ...lapsed, text: `expired ${duration(-left)} ago` };
  if (from > now + 300_000) return { ...lapsed, text: `is not valid until ${starts}` };
  // The host renews with a third of the life left, so at a sixth it has failed for as long as there is left to act.
  const isUrgent = left < (source === "auto" ? sixth : Math.min(3 * DAY, sixth));
  return { isCurrent: true, isUrgent, endsSoon, text: `expires in ${duration(left)}` };
}
