const INHERITED = ["PATH", "HOME", "JAVA_HOME", "TMPDIR", "TZ", "NODE_EXTRA_CA_CERTS"];

/** A part sees only what the stack gives it, so that a stray PORT or KC_ variable in the shell changes nothing. */
export function environment(own: NodeJS.ProcessEnv = {}): NodeJS.ProcessEnv {
  return { ...Object.fromEntries(INHERITED.map((name) => [name, process.env[name]])), LANG: "C.UTF-8", ...own };
}
