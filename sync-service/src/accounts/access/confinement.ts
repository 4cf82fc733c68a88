export * from "../../api/access/confinement.ts";
