// Requests to the service. Each failure becomes an error that a person can read.

import { whileWaiting } from "./waiting.js";

const KEY = "onebitrec-key";
const USUAL_SECONDS = 10;

// For the routes that count through all recorded lists.
export const PATIENTLY = { seconds: 120 };

export class ServiceError extends Error {
  // The status is 0 where the service itself gave no answer.
  constructor(message, status) {
    super(message);
    this.status = status;
  }

  // Whether the same request would fail again, however long one waited.
  get isFinal() {
    return this.status >= 400 && this.status < 500 && this.status !== 401;
  }
}

export const rememberKey = (key) => sessionStorage.setItem(KEY, key);

export const hasKey = () => Boolean(sessionStorage.getItem(KEY));

// The service compares the key's bytes in UTF-8, and a header takes one byte for each character.
function keyHeader() {
  const key = sessionStorage.getItem(KEY);
  if (!key || /\p{Cc}/u.test(key)) return {};
  return { "X-API-Key": String.fromCharCode(...new TextEncoder().encode(key)) };
}

// The `body` is JSON text.
export async function request(method, parts, { query = {}, body, seconds = USUAL_SECONDS } = {}) {
  if (parts.some((part) => /^\.\.?$/.test(part))) {
    throw new ServiceError("A browser cannot put the id “.” or “..” into an address.", 400);
  }
  const given = Object.entries(query).filter(([, value]) => value !== "");
  const address = `api/${parts.map(encodeURIComponent).join("/")}?${new URLSearchParams(given)}`;
  const headers = { "Content-Type": "application/json", ...keyHeader() };
  const [response, text] = await whileWaiting(async () => {
    try {
      const answered = await fetch(address, {
        method,
        headers,
        body,
        signal: AbortSignal.timeout(1000 * seconds),
      });
      return [answered, await answered.text()];
    } catch {
      throw new ServiceError("The service does not answer. Is “onebitrec serve” still running?", 0);
    }
  });
  if (response.status === 401) {
    throw new ServiceError(hasKey() ? "That key is wrong." : "This service needs its API key.", 401);
  }
  // A proxy may answer in the service's place, with a page of its own.
  const answer = response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text) : null;
  if (answer === null || (!response.ok && !answer.detail)) {
    throw new ServiceError(`The service does not answer as it should: status ${response.status}.`, 0);
  }
  if (!response.ok) throw new ServiceError(answer.detail, response.status);
  return { answer, headers: response.headers };
}

export const get = async (parts, query, options) =>
  (await request("GET", parts, { query, ...options })).answer;

// For `catch`: these statuses are an answer, and not a failure.
export const instead =
  (value, ...statuses) =>
  (error) =>
    statuses.includes(error.status) ? value : Promise.reject(error);

// From an item as the database has it, to one as lists give it.
export const listed = (item) => ({
  Id: item.ItemId,
  Title: typeof item.Labels?.title === "string" ? item.Labels.title : item.Comment,
  Categories: item.Categories,
  Why: item.IsHidden ? "Hidden, so in no list." : "",
});
