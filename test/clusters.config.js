const usual = require('../jest.config');

module.exports = {
  ...usual,
  rootDir: '..',
  roots: ['<rootDir>/test/clusters', '<rootDir>/test/faults'],
  testPathIgnorePatterns: [],
  testTimeout: 180_000,
};
