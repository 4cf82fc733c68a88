import { generateExampleClient } from "./build/example.ts";
import { generateThemeTypes } from "./build/product.ts";
import { generateApiTypes } from "./build/types.ts";
import { fail } from "./progress.ts";

// The files that the type checker needs and git does not hold.
await Promise.all([generateApiTypes(), generateThemeTypes(), generateExampleClient()]).catch(fail);
