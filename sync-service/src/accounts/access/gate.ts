export * from "../../api/access/gate.ts";
