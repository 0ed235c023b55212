import { parseVersion } from '../../kext/version.js';
import type { Release } from '../releases.js';

/** For each Darwin major version, its minor versions with the xnu version that each began at. */
const FIRST_XNU: Record<number, string> = {
  10: '0=1456 2=1486 3=1504 4=1504.7 5=1504.9 6=1504.9.26 7=1504.9.37 8=1504.15',
  11: '0=1699 1=1699.22.81 2=1699.24 3=1699.24.23 4=1699.26 4.2=1699.32',
  12: '0=2050 1=2050.9 2=2050.18 3=2050.22 4=2050.24 5=2050.48',
  13: '0=2422 1=2422.90 2=2422.100 3=2422.110 4=2422.115',
  14: '0=2782 1=2782.10 3=2782.20 4=2782.30 5=2782.40',
  15: '0=3247 2=3248 3=3248.30 4=3248.40 5=3248.50 6=3248.60',
  16: '0=3789 1=3789.21 3=3789.31 4=3789.41 5=3789.51 6=3789.60 7=3789.70',
  17: '0=4570 2=4570.20 3=4570.31 4=4570.41 5=4570.51 6=4570.61 7=4570.71',
  18: '0=4903 2=4903.221 5=4903.251 6=4903.261 7=4903.270',
  19: '0=6153 2=6153.61 3=6153.81 4=6153.101 5=6153.121 6=6153.141',
  20: '1=7195 2=7195.60 3=7195.81 4=7195.101 5=7195.121 6=7195.141',
  21: '1=8019 2=8019.61 3=8019.80 4=8020 5=8020.121 6=8020.140',
  22: '1=8792 2=8792.61 3=8792.81 4=8796 5=8796.121 6=8796.141',
  23: '0=10002 1=10002.41 2=10002.61 3=10002.81 4=10063 5=10063.121 6=10063.141',
  24: '0=11215 1=11215.41 2=11215.61 3=11215.81 4=11417 5=11417.121 6=11417.140',
  25: '0=12377 1=12377.41 2=12377.61 3=12377.81 4=12377.101 5=12377.121 6=12377.140',
};

/** A series' updates stay within this many of its first xnu number, and the next series begins further on. */
const SERIES_SPAN = 220;

function compareXnu(a: string, b: string): number {
  const [x, y] = [a, b].map((tag) => tag.slice('xnu-'.length).split('.').map(Number)) as [number[], number[]];
  const at = x.findIndex((number, i) => number !== y[i]);
  return at < 0 ? x.length - y.length : (x[at] as number) - (y[at] ?? -1);
}

const numberOf = (tag: string) => Number(/^xnu-(\d+)(\.\d+)*$/.exec(tag)?.[1]);

/** Those from Mac OS X 10.6 on, oldest first. */
export const releaseTags = (tags: readonly string[]): string[] =>
  tags.filter((tag) => numberOf(tag) >= 1456).sort(compareXnu);

/** The newest tag of the release's series that is no later than the release; else the series' first. */
export function tagFor(release: Release, tags: readonly string[]): string | undefined {
  const starts = (FIRST_XNU[release.darwinMajor] ?? '').split(' ').map((entry) => entry.split('='));
  const first = Number.parseInt(starts[0]?.[1] ?? '', 10);
  const isLater = ([minor]: string[]) =>
    (parseVersion(`${release.darwinMajor}.${minor}`) ?? 0n) > (parseVersion(release.darwin) ?? 0n);
  const next = starts.find(isLater)?.[1];
  const inSeries = tags
    .filter((tag) => {
      const number = numberOf(tag);
      return number >= first && number < first + SERIES_SPAN;
    })
    .sort(compareXnu);
  return inSeries.findLast((tag) => next === undefined || compareXnu(tag, `xnu-${next}`) < 0) ?? inSeries[0];
}
