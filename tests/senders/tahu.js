// An Eclipse Tahu edge node with one device. Its births give aliases, and its data has no names.
// Usage: node tahu.js MQTT_URL. Each line of input is [value in psig, quality, compress].
const readline = require("node:readline");
const { newClient } = require("sparkplug-client");

const client = newClient({
  serverUrl: process.argv[2],
  username: "",
  password: "",
  groupId: "Gas",
  edgeNode: "Edge",
  clientId: "tahu",
});

function announce() {
  const rebirth = { name: "Node Control/Rebirth", type: "Boolean", value: false };
  const properties = { engUnit: { type: "String", value: "psig" } };
  const pressure = { name: "Line/PT", alias: 7, type: "Double", value: 870.226, properties };
  client.publishNodeBirth({ timestamp: Date.now(), metrics: [rebirth] });
  client.publishDeviceBirth("PLC", { timestamp: Date.now(), metrics: [pressure] });
}

client.on("birth", announce);
client.on("ncmd", announce);
client.on("birth", () => console.log("born"));

readline.createInterface({ input: process.stdin }).on("line", (line) => {
  const [value, quality, compress] = JSON.parse(line);
  const properties = { Quality: { type: "Int32", value: quality } };
  const metrics = [{ alias: 7, type: "Double", value, properties }];
  client.publishDeviceData("PLC", { timestamp: Date.now(), metrics }, { compress, algorithm: "GZIP" });
});
