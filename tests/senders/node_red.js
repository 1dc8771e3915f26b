// Node-RED with no editor and no HTTP port. Its OPC UA client reads a variable five times a second,
// and its MQTT node publishes the whole message, and the value alone.
// Usage: node node_red.js MQTT_URL OPC_UA_PORT FOLDER
const fs = require("node:fs");
const path = require("node:path");
const RED = require("node-red");

const [broker, port, folder] = process.argv.slice(2);
const whole = { t: "set", p: "payload", pt: "msg", to: "$clone($)", tot: "jsonata" };
const out = (topic) => ({ id: topic, type: "mqtt out", topic, qos: "1", broker: "broker" });
const flow = [
  { id: "tick", type: "inject", repeat: "0.2", topic: "ns=1;s=Inlet", wires: [["read"]] },
  {
    id: "read",
    type: "OpcUa-Client",
    endpoint: "server",
    action: "read",
    wires: [["wrap", "nodered/bare"], [], []],
  },
  { id: "wrap", type: "change", rules: [whole], wires: [["nodered/message"]] },
  out("nodered/message"),
  out("nodered/bare"),
];
const shared = [
  { id: "flow", type: "tab" },
  { id: "broker", type: "mqtt-broker", broker, autoConnect: true, protocolVersion: "5" },
  {
    id: "server",
    type: "OpcUa-Endpoint",
    endpoint: `opc.tcp://127.0.0.1:${port}`,
    secpol: "None",
    secmode: "None",
    none: true,
  },
];

fs.mkdirSync(folder, { recursive: true });
const placed = flow.map((node) => ({ ...node, z: "flow", x: 0, y: 0 }));
fs.writeFileSync(path.join(folder, "flows.json"), JSON.stringify([...shared, ...placed]));
RED.init({
  userDir: folder,
  flowFile: "flows.json",
  httpAdminRoot: false,
  httpNodeRoot: false,
  telemetry: { enabled: false, updateNotification: false },
  externalModules: { autoInstall: false, palette: { allowInstall: false } },
});
RED.start();
setInterval(() => {}, 1000);
