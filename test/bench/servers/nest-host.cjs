// A Nest app with one route twice: /guarded and /open. Its decorators are applied by hand, so it needs no build.
const { Controller, Get, Module, UseGuards } = require('@nestjs/common');
const { NestFactory } = require('@nestjs/core');
const { ApiKeyGuard, KeywardModule, RequireApiKey } = require('keyward');

class Twins {
  open() {
    return { ok: true };
  }

  guarded() {
    return { ok: true };
  }
}
class App {}

const decorate = (name, ...decorators) =>
  Reflect.decorate(decorators, Twins.prototype, name, Object.getOwnPropertyDescriptor(Twins.prototype, name));
decorate('open', Get('open'));
decorate('guarded', Get('guarded'), UseGuards(ApiKeyGuard), RequireApiKey({ type: 'PRIVATE' }));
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
