import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { run } from "../build/run.ts";
import { findProgram } from "../build/tools.ts";
import { UserFacingError } from "../progress.ts";
import { LOOPBACK } from "../stack/ports.ts";
import type { Part } from "../stack/supervisor.ts";
import { environment } from "./environment.ts";

/** A private MariaDB server. `name` is the name of both its only database and its only user. */
export interface MariaDb {
  home: string;
  port: number;
  name: string;
  password: string;
}

function program(name: string): string {
  const path = findProgram(name, ["/usr/sbin"]);
  if (!path) throw new UserFacingError("Install MariaDB: apt install mariadb-server, or brew install mariadb");
  return path;
}

/** Runs the SQL and returns one line per row, with tabs between the columns. */
export async function queryMariaDb({ port, name, password }: MariaDb, sql: string): Promise<string> {
  const address = ["--protocol=tcp", `--host=${LOOPBACK}`, `--port=${port}`, `--user=${name}`];
  const args = ["--no-defaults", ...address, "--batch", "--skip-column-names", `--execute=${sql}`, name];
  return (await run(program("mariadb"), args, { env: { MYSQL_PWD: password } })).trim();
}

export function mariaDbPart(server: MariaDb): Part {
  const { home, port, name, password } = server;
  const [data, setUp] = [join(home, "data"), join(home, "set-up.sql")];
  const baseFlags = ["--no-defaults", `--datadir=${data}`, `--user=${userInfo().username}`];
  return {
    async launch() {
      mkdirSync(home, { recursive: true, mode: 0o700 });
      if (!existsSync(data)) await run(program("mariadb-install-db"), [...baseFlags, "--skip-test-db"]);
      const statements = [
        `CREATE DATABASE IF NOT EXISTS ${name} CHARACTER SET utf8mb4;`,
        `GRANT ALL ON *.* TO ${name}@'${LOOPBACK}' IDENTIFIED BY '${password}';`,
      ];
      writeFileSync(setUp, `${statements.join("\n")}\n`);
      const instanceFlags = [`--bind-address=${LOOPBACK}`, `--port=${port}`, "--socket=socket", `--init-file=${setUp}`];
      // The tests kill processes but never the machine, so a commit is safe without waiting for the disk.
      const speedFlags = ["--skip-name-resolve", "--innodb-flush-log-at-trx-commit=2", "--debug-no-sync"];
      return {
        command: program("mariadbd"),
        args: [...baseFlags, ...instanceFlags, ...speedFlags],
        env: environment(),
      };
    },
    probe: () => queryMariaDb(server, "SELECT 1"),
  };
}
