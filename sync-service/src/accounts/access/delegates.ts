export const SETUP_LINK_PREFIX = "csl_";
