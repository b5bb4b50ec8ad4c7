import { serve } from './reply.mjs';

serve();
