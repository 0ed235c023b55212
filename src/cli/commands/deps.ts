import { KxError } from '../../base/errors.js';
import { suggestion } from '../../base/text.js';
import { dependencyGraph } from '../../check/deps/dependency-graph.js';
import { KxCommand } from '../command.js';
import { BUILD_FLAGS, sourceOptions } from '../options/build-flags.js';
import { choice, KEXT_ARGS, OUTPUT_FLAGS, single, TARGET_FLAGS, toggle } from '../options/flags.js';
import { DIAGRAMS, diagramLines } from '../report/deps/diagrams.js';
import { flatLines, treeLines, whyLines } from '../report/deps/tree.js';
import { diagnosticLines } from '../report/diagnosis/diagnostics.js';
import { findingsStatus, firstFailure, STATUS, usualStatuses, verdictStatus } from '../status.js';

export class Deps extends KxCommand {
  static override id = 'deps';
  static override summary = "Show kexts' libraries, their load order, and why each was chosen.";
  static override description =
    'Among the copies of a library, the highest version wins whose range covers the request and that is sound. At equal versions -d beats -r, which beats an argument, which beats the system.';
  static override usage = 'deps [options] KEXT...';
  static override args = KEXT_ARGS;
  static override flags = {
    format: choice(['tree', 'flat', 'dot', 'mermaid'], 'Print a tree (the default), the load order, or a diagram.'),
    flat: toggle('Short for --format flat.'),
    why: single('ID', 'List every candidate for this library, and why it won or lost.'),
    reverse: toggle('Show the candidates that depend on the targets instead.'),
    ...TARGET_FLAGS,
    ...BUILD_FLAGS,
    ...OUTPUT_FLAGS,
  };
  static override examples = [
    { description: 'Print the tree of libraries.', command: 'kx deps -r Kexts Plugin.kext' },
    {
      description: 'See which copy of a library is used.',
      command: 'kx deps -r Kexts --why as.vit9696.Lilu Plugin.kext',
    },
    { description: 'See what needs a library.', command: 'kx deps -r Kexts --reverse Kexts/Lilu.kext' },
    { description: 'Draw a whole folder.', command: 'kx deps --format dot Kexts | dot -Tsvg > kexts.svg' },
  ];
  static override statuses = {
    ...usualStatuses(2, 64, 66),
    0: 'Every target is valid and resolves.',
    1: 'A kext could not be opened, no kext has an id, or nothing asks for the id of --why.',
    4: 'A target is invalid or does not resolve.',
  };

  async run(): Promise<number> {
    const { flags, positionals } = this.read(Deps);
    const { output } = this;
    const { why, reverse = false, format = flags.flat ? 'flat' : 'tree' } = flags;
    if (why && format !== 'tree')
      throw new KxError('usage', '--why has a layout of its own, and takes no other format');
    if (reverse && format === 'flat')
      throw new KxError('usage', 'a load order cannot be reversed; use --reverse with the tree or a diagram');
    const whole = dependencyGraph({ ...sourceOptions(flags, positionals, this.host), reverse });
    const graph = why ? { ...whole, edges: whole.edges.filter(({ id }) => id === why) } : whole;
    output.notices(graph.notices);
    if (flags.json) output.printJson(graph);
    else if (format === 'flat') output.print(flatLines(graph));
    else if (format === 'tree') output.print(why ? whyLines(graph) : treeLines(graph, reverse));
    else {
      output.print(diagramLines(graph, DIAGRAMS[format]));
      output.log(diagnosticLines(graph.kexts.flatMap(({ errors }) => errors)));
    }
    const statuses = [
      ...graph.kexts.map(verdictStatus),
      ...graph.configs.map(({ diagnostics }) => findingsStatus(diagnostics)),
    ];
    if (why && graph.edges.length === 0) {
      output.error(
        `nothing in the graph asks for ${why}.${suggestion(
          why,
          whole.edges.map(({ id }) => id),
        )}`,
      );
      statuses.push(STATUS.notOpened);
    }
    return firstFailure(statuses);
  }
}
