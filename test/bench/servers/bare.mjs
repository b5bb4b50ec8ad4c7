import { listen, reply } from './reply.mjs';

listen((_request, response) => reply(response, true));
