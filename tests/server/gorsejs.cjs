// Calls every method of the real gorsejs, against the service at the address in the first argument.
const assert = require("node:assert/strict");
const { Gorse } = require("gorsejs");

const client = new Gorse({ endpoint: process.argv[2], secret: "" }, { proxy: false });
const unused = new Set(Object.getOwnPropertyNames(Gorse.prototype).slice(1));
const call = (name, ...given) => (unused.delete(name), client[name](...given));
const ids = (rows) => rows.map((row) => row.Id ?? row.ItemId ?? row.UserId);
const same = assert.deepEqual;

async function main() {
  const user = { UserId: "js", Labels: ["a"], Comment: "Hi" };
  same(await call("insertUser", user), 1);
  same(await call("insertUsers", [{ UserId: "js2" }, { UserId: "js3" }]), 2);
  same(await call("updateUser", "js", { ...user, Comment: "Ho" }), 1);
  same(await call("getUser", "js"), { ...user, Comment: "Ho" });
  const { Cursor, Users } = await call("getUsers", { n: 2 });
  assert(!ids((await call("getUsers", { n: 2, Cursor })).Users).includes(Users[0].UserId));

  const item = (ItemId, year) => ({ ItemId, IsHidden: false, Timestamp: new Date(year), Categories: ["js"] });
  same(await call("upsertItem", item("old", "2001")), 1);
  same(await call("upsertItems", [item("new", "2003"), item("mid", "2004")]), 2);
  same(await call("updateItem", "mid", item("mid", "2002")), 1);
  same(await call("insertItemCategory", "new", "sale"), 1);
  same((await call("getItem", "new")).Categories, ["js", "sale"]);
  same(ids(await call("getLatest", { category: "sale" })), ["new"]);
  same(await call("deleteItemCategory", "new", "sale"), 1);
  same(await call("getLatest", { category: "sale" }), []);
  same(ids(await call("getLatest", { category: "js" })), ["new", "mid", "old"]);
  same((await call("getItems", { n: 3 })).Items.length, 3);

  const row = (FeedbackType, ItemId) => ({ FeedbackType, UserId: "js", ItemId, Timestamp: new Date("2021") });
  same(await call("insertFeedbacks", [row("star", "mid"), row("read", "mid")]), 2);
  same(await call("upsertFeedbacks", [row("star", "15")]), 1);
  const filter = { type: "read", userId: "js", itemId: "mid" };
  same((await call("getFeedback", filter, { n: 1 })).Timestamp, "2021-01-01T00:00:00Z");
  const mine = (page) => ids(page.Feedback.filter((one) => one.UserId === "js"));
  same(mine(await call("getFeedbacks", "star")), ["mid", "15"]);
  same(mine(await call("getFeedbacks")), ["mid", "mid", "15"]);
  same(ids(await call("getItemFeedback", "mid")), ["mid", "mid"]);
  same(ids(await call("getItemFeedbackByType", "mid", "read")), ["mid"]);
  same(await call("deleteFeedback", filter), { RowAffected: 1 });
  same(ids(await call("getUserFeedback", "js")), ["15", "mid"]);
  same(await call("getUserFeedbackByType", "js", "read"), []);

  same(ids(await call("getPopular", { category: "js" }))[0], "mid");
  same((await call("getPopular", { cursorOptions: { n: 4, offset: 1 } })).length, 4);
  same(ids(await call("getItemNeighbors", { itemId: "15", cursorOptions: { n: 2 } })).sort(), ["16", "17"]);
  same((await call("getUserNeighbors", { userId: "js", cursorOptions: { n: 3 } })).length, 3);
  same(ids(await call("getSessionRecommend", [row("star", "old")], { category: "js" })).sort(), ["mid", "new"]);
  const fresh = { userId: "js", writeBackType: "read", writeBackDelay: "0s" };
  same(new Set([...(await call("getRecommend", fresh)), ...(await call("getRecommend", fresh))]).size, 20);

  same(await call("deleteItem", "old"), 1);
  same(await call("deleteUser", "js"), 1);
  await assert.rejects(call("getUser", "js"), { code: 404 });
  same([...unused], []);
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
