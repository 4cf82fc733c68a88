import { type Command, InvalidArgumentError } from "commander";
import {
  addBackend,
  backendRoles,
  type Credentials,
  listBackends,
  NotABackend,
  removeBackend,
  rotateBackend,
} from "../setup/realm/backends.ts";
import { ADMIN_HELP, signInAsAdmin } from "./admin.ts";
import { refuse } from "./exit-codes.ts";
import { printable, printJson } from "./terminal.ts";

function parseName(name: string): string {
  if (!/^[A-Za-z\d][\w.-]{0,99}$/.test(name))
    throw new InvalidArgumentError("Expected up to 100 letters, digits, dots and dashes.");
  return name;
}

function parseRoles(text: string): string[] {
  const roles = [...new Set(text.split(/[\s,]+/).filter(Boolean))];
  if (roles.length === 0 || roles.some((role) => !backendRoles().includes(role)))
    throw new InvalidArgumentError(`Expected some of ${backendRoles().join(", ")}.`);
  return roles;
}

function refuseNonBackend(error: unknown): void {
  if (!(error instanceof NotABackend)) throw error;
  refuse(printable(error.message));
}

function printer({ json }: { json?: true }): (credentials: Credentials) => void {
  return json
    ? printJson
    : ({ clientId, clientSecret }) => console.log(`Client id      ${clientId}\nClient secret  ${clientSecret}`);
}

export function addBackends(program: Command): void {
  const backends = program
    .command("backends")
    .description("give backends their credentials for the API")
    .addHelpText("afterAll", `\n${ADMIN_HELP}`);

  backends
    .command("add")
    .description("make a client for a backend, and print its id and secret; exits 4 if the name is taken")
    .argument("<name>", "its client id", parseName)
    .option("--roles <roles>", `comma-separated, from ${backendRoles().join(", ")}`, parseRoles, ["users:read"])
    .option("--json", "print JSON")
    .action(async (name: string, flags: { roles: string[]; json?: true }) =>
      addBackend(await signInAsAdmin(), name, flags.roles).then(printer(flags), refuseNonBackend),
    );

  backends
    .command("list")
    .description("show each backend and its roles")
    .option("--json", "print JSON")
    .action(async (flags: { json?: true }) => {
      const found = await listBackends(await signInAsAdmin());
      if (flags.json) return printJson(found);
      for (const { clientId, roles, enabled, managed } of found)
        console.log(
          printable(
            `${clientId.padEnd(24)} ${roles.join(",")}${enabled ? "" : " (disabled)"}${managed ? "" : " (made by hand)"}`,
          ),
        );
      if (found.length === 0) console.log("There are none. Make one with `cloaksync backends add <name>`.");
    });

  backends
    .command("rotate")
    .description("give a backend a new secret; the old one stops working at once")
    .argument("<name>")
    .option("--json", "print JSON")
    .action(async (name: string, flags: { json?: true }) =>
      rotateBackend(await signInAsAdmin(), name).then(printer(flags), refuseNonBackend),
    );

  backends
    .command("remove")
    .description("delete a backend's client, which ends its tokens too")
    .argument("<name>")
    .action(async (name: string) =>
      removeBackend(await signInAsAdmin(), name).then(
        () => console.log(`Removed ${printable(name)}.`),
        refuseNonBackend,
      ),
    );
}
