-- CreateTable
CREATE TABLE "orders" (
    "id" SERIAL NOT NULL,
    "item" TEXT NOT NULL,
    "buyer_id" UUID NOT NULL,

    CONSTRAINT "orders_pkey" PRIMARY KEY ("id")
);

-- CreateIndex
CREATE INDEX "orders_buyer_id_idx" ON "orders"("buyer_id");

-- AddForeignKey
ALTER TABLE "orders" ADD CONSTRAINT "orders_buyer_id_fkey" FOREIGN KEY ("buyer_id") REFERENCES "cloaksync"."users"("id") ON DELETE RESTRICT ON UPDATE CASCADE;
