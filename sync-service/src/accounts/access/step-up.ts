export * from "../../api/access/step-up.ts";
