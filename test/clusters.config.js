const usual = require('../jest.config');

module.exports = {
  ...usual,
  rootDir: '..',
  roots: ['<rootDir>/test/clusters'],
  testPathIgnorePatterns: [],
  testTimeout: 180_000,
};
