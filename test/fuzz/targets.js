/**
 * `prepare` gives a function that runs one case from its own randomness, and says whether the input was accepted. `short` is
 * how many cases the tests run. A file is loaded only for its targets, so that many processes fit side by side.
 */
const target = (file, name, short) => ({
  short,
  prepare: async (folder) => (await import(`./targets/${file}.js`))[name](folder),
})

export const targets = {
  mqtt: target('mqtt', 'conversations', 500),
  packets: target('network', 'packets', 300),
  membership: target('network', 'admission', 200),
  mdns: target('network', 'announcements', 200),
  openflow: target('openflow', 'switches', 500),
  runs: target('broker', 'runs', 200),
  records: target('broker', 'records', 500),
  decrees: target('broker', 'decrees', 100),
  stored: target('storage', 'stored', 300),
  leveldb: target('storage', 'leveldb', 200),
  backups: target('storage', 'backups', 200),
  sites: target('files', 'sites', 100),
  loads: target('files', 'loads', 60),
  graphs: target('files', 'graphs', 60),
  history: target('files', 'history', 100),
  mosquitto: target('files', 'mosquitto', 100),
  settings: target('files', 'settings', 200),
  member: target('member', 'member', 1),
}
