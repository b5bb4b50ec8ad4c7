module.exports = () => globalThis.sharedOpenSearch?.remove();
