export * from "../../api/access/signing-keys.ts";
