// All that the layers above may use of the drivers. Importing it needs no permission,
// and loads no `node:` module: those are loaded by the first call that needs them.
export { ListenerPair, PacketSocketPair } from "./both_families.ts";
export { chooseDriver, findDriver } from "./choose.ts";
export { lateCloses, noteLateClose } from "./late_close.ts";
export { adoptPackets, adoptStream } from "./libc/driver.ts";
export { hasLibc as hasSystemCalls } from "./libc/ffi.ts";
export { isClosedDescriptor, readinessOf } from "./libc/poller.ts";
export { UdpPeer } from "./libc/udp_peer.ts";
export { needsFfi } from "./requirements.ts";
export { hostname, resolve, resolveOne, reverse } from "./resolver.ts";
export { portOf } from "./services.ts";
export {
  abandonHandshake,
  dropTickets,
  type SessionState,
  type Slot,
  stateOf,
  willOfferSession,
} from "./session.ts";
export {
  applyLateSettings,
  applySetting,
  descriptorOf,
  readSetting,
  reusesUnasked,
} from "./settings.ts";
export { prepareForShortage } from "./shortage.ts";
export { onSignal, signalNumber } from "./signals.ts";
export { isNamedPipe } from "./system.ts";
export { checkKeyPairs, FULL_TLS_DENO, startTls } from "./tls.ts";
export {
  type BindRequest,
  type Connection,
  type ConnectRequest,
  type Handle,
  isOn,
  type Listener,
  type Packet,
  type PacketSocket,
  placeOf,
  type Request,
} from "./types.ts";
export { isSameFile, removeStaleSocket, withMode } from "./unix_file.ts";
export { bindsV6Only, isV6OnlyByDefault } from "./v6only.ts";
