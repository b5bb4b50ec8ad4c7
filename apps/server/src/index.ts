export * from './logging';
export * from './serve';
export * from './server';
