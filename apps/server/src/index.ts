export { createLog } from './logging';
export { serve } from './serve';
export { KeywardServer } from './server';
