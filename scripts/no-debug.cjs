// Stands in for the `debug` package in the bundle. oclif loads it for logs of its own, and it loads Node's terminal modules.
module.exports = () => () => {};
