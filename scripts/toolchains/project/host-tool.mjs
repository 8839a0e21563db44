// Runs the example tool, and uses the host's own packages once the tool has finished.
import './examples/config-tool.js';
import own from './host-packages.mjs';
import host from './host.cjs';

process.once('beforeExit', () => host.useOwnPackages(own));
