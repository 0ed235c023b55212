// Stands in for node:module in the bundled program. That would start Node's ES module loader, which no run needs.
exports.createRequire = () => require;
