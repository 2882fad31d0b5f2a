// Requests to the service. Each failure becomes an error that a person can read.

export class ServiceError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export function rememberKey(key) {
  sessionStorage.setItem("onebitrec-key", key);
}

export async function request(method, parts, { query = {}, body } = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== "");
  const address = `api/${parts.map(encodeURIComponent).join("/")}?${new URLSearchParams(given)}`;
  const key = sessionStorage.getItem("onebitrec-key");
  const headers = { "Content-Type": "application/json", ...(key && { "X-API-Key": key }) };
  let response;
  try {
    response = await fetch(address, { method, headers, body: body && JSON.stringify(body) });
  } catch {
    throw new ServiceError("The service does not answer. Is “onebitrec serve” still running?");
  }
  const answer = await response.json().catch(() => null);
  if (response.status === 401) {
    throw new ServiceError(key ? "That key is wrong." : "This service needs its API key.", 401);
  }
  if (!response.ok) {
    const cause = answer?.detail ?? `The service answered with status ${response.status}.`;
    throw new ServiceError(cause, response.status);
  }
  return answer;
}

export const get = (parts, query) => request("GET", parts, { query });
