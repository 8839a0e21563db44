require('./fake-timers.cjs')(jest, () => require('./entries.cjs'), { canFakeNextTick: true });
