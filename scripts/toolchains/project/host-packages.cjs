module.exports = {
  fsExtra: require('fs-extra'),
  lockfile: require('proper-lockfile'),
  onExit: require('signal-exit'),
  writeFileAtomic: require('write-file-atomic'),
};
