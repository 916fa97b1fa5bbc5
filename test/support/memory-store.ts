/** A ledger's storage that counts what is read from it and written to it. */
export function memoryStore() {
  const rows = new Map();
  const store = {
    rows,
    reads: 0,
    writes: 0,
    bytes: 0,
    get(key) {
      store.reads++;
      return rows.get(key);
    },
    put(key, value) {
      store.writes++;
      store.bytes += value.length;
      rows.set(key, value);
    },
    delete(key) {
      if (rows.delete(key)) store.writes++;
    },
    keys: (prefix) => [...rows.keys()].filter((key) => key.startsWith(prefix)),
  };
  return store;
}
