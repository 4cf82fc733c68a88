import { Visitor } from "../../dev/client/visitor.ts";
import { apiAs } from "./api.ts";
import { stack } from "./stack.ts";

export const HOME = `${stack.service.url}/console/`;
export const loginUrl = (query = {}) => `${stack.service.url}/api/v1/auth/login?${new URLSearchParams(query)}`;

/**
 * Signs in through the service's /auth/login, as a browser app does. Returns functions that call the API with the
 * resulting cookies.
 */
export async function browserApp(person, query = {}) {
  const visitor = await new Visitor(query.returnTo ?? HOME).open(loginUrl(query));
  await visitor.enterPassword(person);
  const cookie = () => visitor.cookieHeader(`${stack.service.url}/api/v1/auth/refresh`);
  async function post(path, { token, body, url, headers } = {}) {
    const response = await apiAs(token, { url, headers: { cookie: cookie(), ...headers } }).post(path, body);
    visitor.keepCookies(stack.service.url, response.headers);
    return response;
  }
  return { visitor, cookie, post, refresh: (options?) => post(`/auth/refresh?app=${query.app ?? "console"}`, options) };
}
