import { unique } from '../../base/collections.js';
import { KxError } from '../../base/errors.js';
import { hostOf } from '../../base/host/host.js';
import type { Architecture } from '../../formats/macho/cpu.js';
import { architectureNamed } from '../../model/kext/architecture.js';
import type { Diagnostic } from '../../model/kext/diagnostic.js';
import { Kext } from '../../model/kext/kext.js';
import { KernelSources } from '../../model/link/kernel-sources.js';
import { releasesIn } from '../../model/macos/release-range.js';
import {
  hasKernelFor,
  knownRelease,
  RELEASES,
  type Release,
  releaseLabel,
  standInNotice,
} from '../../model/macos/releases.js';
import { runnableArchitectures } from '../../model/resolve/architectures.js';
import { Opener } from '../../model/resolve/opener.js';
import type { TargetOptions } from '../../model/resolve/options.js';
import { Workspace } from '../../model/resolve/workspace.js';
import { DiagnosisRun, referenceTo } from '../diagnose/diagnosis-run.js';
import { isError } from '../diagnose/finding.js';
import type { Depth, InjectionReport, KextReport, Verdict } from '../diagnose/result.js';
import type { KextsFolder } from '../inject/kexts-folder.js';
import { takeSetups } from '../inject/loaders/find-setups.js';
import { examineSetup } from '../inject/report.js';

export interface CompatibilityOptions extends Omit<TargetOptions, 'root' | 'target'> {
  /** One release, or a range such as `>=10.13 <=15`. By default, every release. */
  target?: string;
  /** A clone of Apple's xnu repository. It comes before what `kx sync` stored. */
  xnu?: string;
}

export interface ReleaseVerdict {
  /** `10.15` stands for the last update of that series. */
  release: string;
  arch: string;
  /** False for an architecture that the kext has no code for, while it has code for another that the release runs. */
  counts: boolean;
  loadable: boolean;
  verdict: Verdict;
  /** The libraries and every import were checked. */
  complete: boolean;
  depth: Depth;
  /** The first error. */
  cause: Diagnostic | null;
  /** Those about the libraries and the link, which may differ by release. */
  warnings: Diagnostic[];
  unchecked: string[];
}

export interface KextCompatibility extends Pick<KextReport, 'path' | 'id' | 'version'> {
  /** Why the kext could not be opened; then it has no `releases`. */
  failure: Pick<KextReport, 'verdict' | 'diagnostics'> | null;
  releases: ReleaseVerdict[];
  /** Only for an entry of a boot loader's config. */
  injection?: Pick<InjectionReport, 'config' | 'index' | 'bundlePath'>;
}

/** What a boot loader's config gives on each release. Its entries are among the kexts. */
export interface ConfigCompatibility {
  path: string;
  releases: { release: string; loadable: boolean; diagnostics: Diagnostic[] }[];
}

export interface Compatibility {
  schema: 1;
  /** Where the kernel's symbols came from. */
  sources: string[];
  kexts: KextCompatibility[];
  configs: ConfigCompatibility[];
  notices: string[];
}

/** Diagnoses each kext against a model of each release, for each architecture. */
export function checkCompatibility(options: CompatibilityOptions): Compatibility {
  const releases = options.target === undefined ? RELEASES : releasesIn(options.target);
  const sources = new KernelSources(options, { isForManyReleases: releases.length > 1 });
  const { setups, rest } = takeSetups(options);
  const lone = rest && checkKexts(rest, releases, sources);
  const injected = setups.map((folder) => checkSetup(folder, options, releases, sources));
  return {
    schema: 1,
    sources: sources.used,
    kexts: [...(lone?.kexts ?? []), ...injected.flatMap(({ kexts }) => kexts)],
    configs: injected.map(({ config }) => config),
    notices: unique([
      ...(lone?.notices ?? []),
      ...standInNotice(knownRelease(options.target ?? '') ?? {}),
      ...sources.notices,
    ]),
  };
}

const nameOfRelease = (release: Release) => releaseLabel(release).slice('macOS '.length);

function verdictOf(report: KextReport, release: Release, counts: boolean): ReleaseVerdict {
  const { arch, loadable, verdict, complete, depth, diagnostics, unchecked } = report;
  const warnings = diagnostics.filter(
    ({ severity, category }) => severity === 'warning' && ['dependency', 'link', 'injection'].includes(category),
  );
  const cause = diagnostics.find(isError) ?? null;
  return {
    release: nameOfRelease(release),
    arch: arch ?? '',
    counts,
    loadable,
    verdict,
    complete,
    depth,
    cause,
    warnings,
    unchecked,
  };
}

function checkSetup(
  folder: KextsFolder,
  options: CompatibilityOptions,
  releases: readonly Release[],
  sources: KernelSources,
) {
  const results = releases.map((release) => ({
    release,
    ...examineSetup(folder, { ...options, target: release.version }, sources),
  }));
  const { path } = folder.setup;
  const kexts = (results[0]?.kexts ?? []).map(
    ({ path: kextPath, id, version }, index): KextCompatibility => ({
      path: kextPath,
      id,
      version,
      failure: null,
      releases: results.map((result) => verdictOf(result.kexts[index] as KextReport, result.release, true)),
      injection: { config: path, index, bundlePath: folder.setup.entries[index]?.bundlePath ?? '' },
    }),
  );
  const rows = results.map(({ release, config: { diagnostics }, kexts: entries }) => ({
    release: nameOfRelease(release),
    loadable: !diagnostics.some(isError) && entries.every(({ loadable }) => loadable),
    diagnostics,
  }));
  return { kexts, config: { path, releases: rows } };
}

function checkKexts(options: CompatibilityOptions, releases: readonly Release[], sources: KernelSources) {
  const opener = new Opener(hostOf(options).files);
  const runFor = ({ version: target }: Release) =>
    new DiagnosisRun(options, { workspace: new Workspace({ ...options, target }, opener), sources });

  const first = runFor(releases[0] as Release);
  const rows = first.targets().map((target) => {
    const report = target instanceof Kext ? undefined : first.report(target);
    const { path, id, version } = report ?? referenceTo(target as Kext);
    const failure = report ? { verdict: report.verdict, diagnostics: report.diagnostics } : null;
    const result: KextCompatibility = { path, id, version, failure, releases: [] };
    return { target, result };
  });
  for (const [i, release] of releases.entries()) {
    options.onProgress?.(i, releases.length);
    const run = i === 0 ? first : runFor(release);
    for (const { target, result } of rows) {
      if (!(target instanceof Kext) || !target.bundle) continue;
      const own = runnableArchitectures(run.workspace.system, target.bundle);
      for (const arch of columnsFor(own, release, options.arch)) {
        const report = run.reportOn(run.workspace.catalog(arch).kextOf(target.bundle));
        result.releases.push(
          verdictOf(report, release, own.length === 0 || own.includes(arch) || options.arch !== undefined),
        );
      }
    }
  }
  options.onProgress?.(releases.length, releases.length);
  const kexts = rows.map(({ result }) => result);
  if (kexts.some(({ failure, releases: verdicts }) => !failure && verdicts.length === 0)) {
    throw new KxError(
      'usage',
      `nothing to check: no release asked for has a kernel for ${options.arch ?? 'this kext'}`,
    );
  }
  return { kexts, notices: first.workspace.notices };
}

/** The kext's own architectures, and Apple silicon's. One that the release cannot run at all gets Intel's too. */
function columnsFor(own: Architecture[], release: Release, wanted?: string): Architecture[] {
  const named = wanted !== undefined ? [wanted] : own.length > 0 ? ['arm64e'] : ['x86_64', 'arm64e'];
  const all = [...(wanted === undefined ? own : []), ...named.map(architectureNamed)];
  return unique(all).filter(({ family }) => hasKernelFor(release, family));
}
