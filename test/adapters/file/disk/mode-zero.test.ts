import { expect } from 'chai';
import fs from 'node:fs';
import { NodeDisk } from '../../../../adapters/file/disk/real/node-disk.js';
import { useDirectory } from '../../../support/files.js';
import { withModes } from '../../../support/platforms.js';

withModes.describe('a staged file with the mode 000', () => {
  const dir = useDirectory();

  it('is never readable by the group or by others (promise 6)', () => {
    const modes: number[] = [];
    class WatchedDisk extends NodeDisk {
      override setPermissions(...args: Parameters<NodeDisk['setPermissions']>) {
        modes.push(fs.statSync(args[0]).mode & 0o777);
        super.setPermissions(...args);
      }
    }
    const umask = process.umask(0o022);
    try {
      new WatchedDisk().write(dir.path('a'), Buffer.from('secret'), { mode: 0 });
    } finally {
      process.umask(umask);
    }
    expect([...modes, fs.statSync(dir.path('a')).mode & 0o777]).to.eql([0o600, 0]);
  });
});
