// Stands in for @std/encoding where JSR is out of reach.
export {
  decodeBase64,
  decodeHex,
  encodeBase64,
  encodeHex,
} from "byte-encodings";
