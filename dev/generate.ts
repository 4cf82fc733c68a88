import { generateExampleClient } from "./build/example.ts";
import { generateThemeTypes } from "./build/product.ts";
import { generateApiTypes } from "./build/types.ts";
import { fail } from "./progress.ts";

// Generates the files that the type checker needs and that are not committed to git.
await Promise.all([generateApiTypes(), generateThemeTypes(), generateExampleClient()]).catch(fail);
