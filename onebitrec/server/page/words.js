// Numbers, times and names as the page writes them.

export const NOTHING = "–";

export const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 2 });

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

// Small rates keep two digits, so that 0.004 does not read as nothing.
export const rate = (value, signDisplay = "auto") =>
  value
    .toLocaleString("en", {
      signDisplay,
      ...(Math.abs(value) < 0.1
        ? { maximumSignificantDigits: 2 }
        : { minimumFractionDigits: 2, maximumFractionDigits: 2 }),
    })
    .replace("-", "−");

export const percent = (share) =>
  share == null ? NOTHING : share.toLocaleString("en", { style: "percent", maximumSignificantDigits: 2 });

export const day = (date) =>
  new Date(date).toLocaleDateString("en", { month: "short", day: "numeric", timeZone: "UTC" });

export function ago(time) {
  const minutes = Math.max(Math.round((Date.now() - Date.parse(time)) / 60_000), 0);
  if (!minutes) return "just now";
  if (minutes < 120) return `${counted(minutes, "minute")} ago`;
  return `${minutes < 2880 ? counted(Math.round(minutes / 60), "hour") : counted(Math.round(minutes / 1440), "day")} ago`;
}

export const quoted = (name) => `“${name}”`;

export const nameOf = (item) => item.Title || item.Id;

// Pasted text often brings spaces and invisible characters at its ends.
export const trimmed = (text) => text.replace(/^[\s\p{Cf}]+|[\s\p{Cf}]+$/gu, "");
