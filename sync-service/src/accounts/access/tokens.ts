export * from "../../api/access/tokens.ts";
