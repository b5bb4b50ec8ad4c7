// Bare too, but like Keyward it answers the requests of one turn of the event loop together.
import { listen, reply } from './reply.mjs';

const waiting = [];
const answerAll = () => waiting.splice(0).forEach((response) => reply(response, true));

listen((_request, response) => {
  if (waiting.push(response) === 1) setImmediate(answerAll);
});
