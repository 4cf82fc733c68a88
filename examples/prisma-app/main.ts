// Creates an order for the user with this email, then lists all orders with their buyers. Usage: main.ts <email> <item>
import { PrismaPg } from "@prisma/adapter-pg";
import { PrismaClient } from "./generated/client.ts";

const [email, item] = process.argv.slice(2);
const db = new PrismaClient({ adapter: new PrismaPg({ connectionString: process.env.DATABASE_URL }) });

if (email && item) {
  const buyer = await db.user.findFirstOrThrow({ where: { email, deletedAt: null } });
  await db.order.create({ data: { item, buyerId: buyer.id } });
}

for (const { item, buyer } of await db.order.findMany({ include: { buyer: true }, orderBy: { id: "asc" } })) {
  // An erased user keeps their row, so the relation still resolves, but their email is null.
  console.log(`${item} for ${buyer.email ?? "somebody who has left"}`);
}
await db.$disconnect();
