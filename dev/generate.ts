import { generatePrismaClient, generateThemeTypes } from "./build/product.ts";
import { fail } from "./progress.ts";

await Promise.all([generatePrismaClient(), generateThemeTypes()]).catch(fail);
