import { existsSync, readFileSync } from 'node:fs';

/** This process's peak memory. On Linux, `maxRSS` starts from that of its parent. */
export function peakMegabytes() {
  if (!existsSync('/proc/self/status')) return process.resourceUsage().maxRSS / 1024;
  return /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1] / 1024;
}
