export * from "../../api/access/second-factor.ts";
