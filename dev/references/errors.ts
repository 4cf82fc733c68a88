import { join } from "node:path";
import ts from "typescript";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { ERROR_MEANINGS } from "./error-meanings.ts";
import { code, requireMeanings, table } from "./markdown.ts";

/** Finds each `new Problem(status, code, …)` in the service, and returns the statuses that each code is sent with. */
function findErrorCodes(): Map<string, Set<string>> {
  const entry = join(packageRoot, "sync-service/src/main.ts");
  const program = ts.createProgram([entry], { module: ts.ModuleKind.NodeNext, strict: true });
  const checker = program.getTypeChecker();

  function literalsOf(argument: ts.Expression): string[] {
    const type = checker.getTypeAtLocation(argument);
    return (type.isUnion() ? type.types : [type]).map((each) => {
      if (each.isLiteral()) return `${each.value}`;
      throw new Error(`${argument.getSourceFile().fileName}: ${argument.getText()} needs a literal type`);
    });
  }

  const statuses = new Map<string, Set<string>>();
  function visit(node: ts.Node): void {
    const [status, errorCode] =
      (ts.isNewExpression(node) && node.expression.getText() === "Problem" && node.arguments) || [];
    if (status && errorCode) {
      for (const name of literalsOf(errorCode))
        statuses.set(name, new Set([...(statuses.get(name) ?? []), ...literalsOf(status)]));
    }
    node.forEachChild(visit);
  }
  for (const file of program.getSourceFiles()) if (!file.isDeclarationFile) visit(file);
  return statuses;
}

export function errorCodes(): string {
  const statuses = findErrorCodes();
  requireMeanings("error codes", [...statuses.keys()], ERROR_MEANINGS);
  const rows = Object.entries(ERROR_MEANINGS).map(([name, meaning]) => [
    code(name),
    [...(statuses.get(name) ?? [])].sort().join(", "),
    meaning,
  ]);
  return table(["Code", "Status", "Meaning"], rows.sort());
}
