/** The size that a container takes unless it is set up for more, and the most that AJP can express. */
export const [DEFAULT_PACKET_SIZE, MAX_PACKET_SIZE] = [8192, 65_536];
/** The magic number and the payload's length. */
export const PACKET_HEAD = 4;

const TO_CONTAINER = '\x12\x34';

// AJP's data types, as text with one byte in each character.
export const byte = (value: number): string => String.fromCharCode(value);
export const integer = (value: number): string => String.fromCharCode(value >> 8, value & 0xff);
export const string = (bytes: string): string => `${integer(bytes.length)}${bytes}\0`;
export const NULL_STRING = integer(0xffff);

export const packetHead = (payloadLength: number): string => TO_CONTAINER + integer(payloadLength);
