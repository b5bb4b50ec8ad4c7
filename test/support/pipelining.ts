import { connect } from 'node:net';
import { text } from 'node:stream/consumers';

/** Sends GETs with Bearer keys in one write, so that they come in one turn of the event loop. Gives the raw replies, from their status on. */
export async function pipelined(url: string, requests: [path: string, key: string][]) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  const heads = requests.map(
    ([path, key]) => `GET ${path} HTTP/1.1\r\nHost: keyward\r\nAuthorization: Bearer ${key}\r\n`,
  );
  socket.write(`${heads.join('\r\n')}Connection: close\r\n\r\n`);
  return (await text(socket)).split('HTTP/1.1 ').slice(1);
}
