import { readSubnet } from '../authz/subnets.js';
import { EngineError } from '../errors.js';

/** An address or network in any of Apache's spellings, as casgate writes it. Not every netmask is a prefix. */
export function networkText(word: string): string | undefined {
  try {
    const subnet = readSubnet(word);
    if ('network' in subnet) return word.toLowerCase();
    const bits = Math.clz32(~subnet.mask);
    const address = [24, 16, 8, 0].map((shift) => (subnet.base >>> shift) & 255).join('.');
    if (bits === 32) return address;
    return subnet.mask << bits === 0 ? `${address}/${bits}` : undefined;
  } catch (error) {
    if (error instanceof EngineError) return undefined;
    throw error;
  }
}
