// A Nest app with one route, guarded and open. Its decorators are applied by hand, so it needs no build.
const { Controller, Get, Module, UseGuards } = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const { ApiKeyGuard, KeywardModule, RequireApiKey } = require('keyward');

class Twins {}
class App {}

// Express tries its routes in order, so each twin gets an early place and a late one.
for (const name of ['open1', 'guarded1', 'guarded2', 'open2']) {
  Twins.prototype[name] = () => ({ ok: true });
  const guards = name.startsWith('open') ? [] : [UseGuards(ApiKeyGuard), RequireApiKey({ type: 'PRIVATE' })];
  Reflect.decorate(
    [Get(name), ...guards],
    Twins.prototype,
    name,
    Object.getOwnPropertyDescriptor(Twins.prototype, name),
  );
}
Controller()(Twins);
const options = {
  dataDir: process.env.KEYWARD_DATA_DIR,
  fingerprintSecret: process.env.KEYWARD_FINGERPRINT_SECRET,
};
Module({ imports: [KeywardModule.forRoot(options)], controllers: [Twins] })(App);

NestFactory.create(App, { logger: false }).then(async (app) => {
  await app.listen(0, '127.0.0.1');
  console.log(`listening on ${await app.getUrl()}`);
});
