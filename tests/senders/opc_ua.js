// An OPC UA server on loopback whose values node-opcua also publishes as PubSub JSON.
// Usage: node opc_ua.js MQTT_URL PORT. Each line of input is [variable, value, status, time in ms].
const readline = require("node:readline");
const ua = require("node-opcua");
const pubsub = require("node-opcua-pubsub-expander");
const { installPubSub } = require("node-opcua-pubsub-server");

const [broker, port] = process.argv.slice(2);
const Field = pubsub.DataSetFieldContentMask;
const Message = pubsub.JsonDataSetMessageContentMask;
const Network = pubsub.JsonNetworkMessageContentMask;
const VARIABLES = ["Inlet", "Fuel"];

// Both data sets call their field Pressure.
const dataSet = (name) => ({
  name,
  dataSetMetaData: { fields: [{ name: "Pressure", builtInType: 11, dataType: "i=11" }] },
  dataSetSource: new pubsub.PublishedDataItemsDataType({
    publishedData: [{ attributeId: 13, samplingIntervalHint: 100, publishedVariable: `ns=1;s=${name}` }],
  }),
});

const writer = (name, index) => ({
  name,
  dataSetName: name,
  dataSetWriterId: index + 1,
  enabled: true,
  keyFrameCount: 1,
  dataSetFieldContentMask: Field.StatusCode | Field.SourceTimestamp,
  messageSettings: { dataSetMessageContentMask: Message.DataSetWriterId | Message.Timestamp },
  transportSettings: { queueName: "opcua" },
});

const connection = new pubsub.MyMqttJsonPubSubConnectionDataType({
  name: "broker",
  enabled: true,
  publisherId: { dataType: ua.DataType.String, value: "station" },
  transportProfileUri: pubsub.Transport.MQTT_JSON,
  address: { url: broker },
  transportSettings: {},
  writerGroups: [
    {
      name: "pressures",
      enabled: true,
      publishingInterval: 200,
      dataSetWriters: VARIABLES.map(writer),
      messageSettings: {
        networkMessageContentMask: Network.NetworkMessageHeader | Network.DataSetMessageHeader,
      },
      transportSettings: {
        queueName: "opcua",
        requestedDeliveryGuarantee: pubsub.BrokerTransportQualityOfService.AtLeastOnce,
      },
    },
  ],
});

async function main() {
  const server = new ua.OPCUAServer({ host: "127.0.0.1", hostname: "127.0.0.1", port: Number(port) });
  await server.initialize();
  const space = server.engine.addressSpace;
  for (const name of VARIABLES) {
    space.getOwnNamespace().addVariable({
      organizedBy: space.rootFolder.objects,
      browseName: name,
      nodeId: `s=${name}`,
      dataType: "Double",
    });
  }
  await installPubSub(server, {
    configuration: new pubsub.MyPubSubConfigurationDataType({
      connections: [connection],
      publishedDataSets: VARIABLES.map(dataSet),
    }),
  });
  await server.start();
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const [name, value, status, time] = JSON.parse(line);
    const variable = space.findNode(`ns=1;s=${name}`);
    variable.setValueFromSource({ dataType: "Double", value }, ua.StatusCodes[status], new Date(time));
  }
  process.exit();
}

main();
