import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

export interface AddressRange {
  base: ipaddr.IPv4 | ipaddr.IPv6;
  bits: number;
}

const MAPPED_PREFIX_BITS = 96;

/** Reads an address or a CIDR range. An IPv4-mapped IPv6 one becomes its IPv4 twin. */
export function parseRange(text: string): AddressRange | undefined {
  const [, address = '', prefix] = /^([0-9A-Fa-f:.]{2,45})(?:\/(0|[1-9]\d{0,2}))?$/.exec(text) ?? [];
  // ipaddr.js alone would take octal and short forms, and would read ::1.2.3.4 as ::ffff:1.2.3.4.
  const family = isIP(address);
  if (family === 0) return undefined;
  const width = family === 4 ? 32 : 128;
  const bits = prefix === undefined ? width : Number(prefix);
  if (bits > width) return undefined;
  if (family === 4) return { base: ipaddr.IPv4.parse(address), bits };
  const base = ipaddr.IPv6.parse(new URL(`http://[${address}]`).hostname.slice(1, -1));
  return base.isIPv4MappedAddress() && bits >= MAPPED_PREFIX_BITS
    ? { base: base.toIPv4Address(), bits: bits - MAPPED_PREFIX_BITS }
    : { base, bits };
}

/** Leaves out what cannot be read, which can only narrow access. */
export function parseRanges(texts: readonly string[]): AddressRange[] {
  return texts.flatMap((text) => parseRange(text) ?? []);
}

export function parseAddress(text: string | undefined): AddressRange | undefined {
  return text === undefined || text.includes('/') ? undefined : parseRange(text);
}

export function isWithin(inner: AddressRange | undefined, ranges: readonly AddressRange[]): boolean {
  if (!inner) return false;
  return ranges.some(
    ({ base, bits }) =>
      base.kind() === inner.base.kind() && bits <= inner.bits && inner.base.match(base, bits),
  );
}

/** One name for all the addresses that a single client commonly has: an IPv4 address, or an IPv6 /64. */
export function networkOf(address: string | undefined): string {
  const base = parseAddress(address)?.base;
  return base instanceof ipaddr.IPv6 ? base.parts.slice(0, 4).join(':') : (base?.toString() ?? 'unknown');
}

/**
 * The client behind the trusted proxies. `X-Forwarded-For` is read from the right, since the client can write
 * what it likes on the left. Undefined if the hop that counts is not an address.
 */
export function clientAddress(
  peer: string | undefined,
  forwardedFor: string | undefined,
  trustedProxies: readonly AddressRange[],
): string | undefined {
  const hops = forwardedFor?.split(',') ?? [];
  let client = parseAddress(peer?.replace(/%.*/, ''));
  while (hops.length > 0 && isWithin(client, trustedProxies)) {
    const hop = hops.pop()!.trim();
    client = parseAddress(hop.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2'));
  }
  return client?.base.toString();
}
