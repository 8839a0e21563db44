import fsExtra from 'fs-extra';
import lockfile from 'proper-lockfile';
import onExit from 'signal-exit';
import writeFileAtomic from 'write-file-atomic';

export default { writeFileAtomic, lockfile, fsExtra, onExit };
