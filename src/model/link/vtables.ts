import { lazy, unique } from '../../base/collections.js';
import { FormatError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import type { KnownVtables, SlotKind } from '../macos/facts/vtables.js';
import { type Binary, Definition, type Import, isPadSlot } from './binary/binary.js';
import {
  classesOfMember,
  leadingName,
  metaClassOwner,
  superClassOwner,
  unmangleClass,
  vtableName,
} from './binary/class-names.js';
import type { Pointee, Pointers } from './binary/pointers.js';
import type { LinkerRules } from './rules/linker-rules.js';

/** A vtable after patching. */
export interface Vtable {
  /** Absent for one that is known only from the built-in facts. */
  binary?: Binary;
  /** A number is an offset in `binary`. A SlotKind is inherited from a vtable that is not at hand. */
  slots: readonly (Definition | number | SlotKind)[];
  /** More slots may follow. */
  isOpen?: boolean;
}

export type VtableProblem =
  | { kind: 'vtable-stripped'; className: string }
  | { kind: 'parent-missing' | 'parent-final'; className: string; parent: string }
  | { kind: 'too-short'; className: string; parent: string; length: number; parentLength: number }
  | { kind: 'inherited-instead'; className: string; name: string }
  | { kind: 'parent-outdated'; className: string; parent: string; name: string };

/** What the patcher needs from the rest of the link. */
export interface VtableContext {
  rules: LinkerRules;
  known?: KnownVtables;
  /** By the ordinal of each import. */
  bindings: readonly (Definition | undefined)[];
  /** The patched vtable of a library's or the kernel's class, if it is at hand. */
  foreignVtable(name: string): Vtable | undefined;
  isExported(name: string): boolean;
}

interface ClassInfo {
  /** Mangled, as are all class names here: 9IOService. */
  className: string;
  parent?: string;
  /** Whether the parent's binary is at hand, and so ought to have the vtable. */
  mustHaveParent?: boolean;
}

const HEADER_POINTERS = 2;
const PURE_VIRTUAL = '___cxa_pure_virtual';

/** A vtable as it stands in a kernel, whose pointers need no patching. */
export function plainVtable(binary: Binary, pointers: Pointers, name: string): Vtable | undefined {
  const index = binary.classSymbols.get(name);
  const pointees = index === undefined ? [] : pointers.from(index, HEADER_POINTERS);
  const slots = pointees.map((pointee) => (typeof pointee === 'number' ? pointee : 'unknown'));
  // No name at all means that the pointers are in an encoding that kx does not read.
  return slots.some((slot) => slot !== 'unknown' && binary.exportAt(slot)) ? { binary, slots } : undefined;
}

/** Brings a kext's vtables in line with the parents that it is linked against, as Apple's linker does. */
export class VtablePatcher {
  readonly pointers: Pointers;
  readonly problems: VtableProblem[] = [];
  /** What each patched place gets, by offset in the binary. */
  readonly patches = new Map<number, Definition>();
  /** By the ordinal of each import that did not resolve: the slots that it was patched out of, or blamed for already. */
  readonly settled: Uint32Array;
  /** Likewise, its uses in slots whose parent slot is unknown. */
  readonly unknownUses: Uint32Array;
  /** Whether some parent's vtable is neither at hand nor known. */
  hasUnknownParent = false;
  readonly #classes = new Map<string, ClassInfo>();
  /** The kext's own classes, by the offset of their gMetaClass. */
  readonly #metaClasses = new Map<number, string>();
  readonly #ownClasses = new Set<string>();
  readonly #outermost = new Set<string>();
  readonly #isOwn: (boolean | undefined)[];
  readonly #pureVirtual = lazy(() => this.binary.importNames.indexOf(PURE_VIRTUAL));
  readonly #patched = new Map<string, Vtable>();

  constructor(
    private readonly binary: Binary,
    private readonly context: VtableContext,
  ) {
    this.pointers = binary.pointers.forNewLink();
    this.settled = new Uint32Array(binary.importNames.length);
    this.unknownUses = new Uint32Array(binary.importNames.length);
    this.#isOwn = new Array(binary.importNames.length);
    binary.classSymbols.forEach((index, name) => {
      const className = metaClassOwner(name);
      if (className) this.#metaClasses.set(binary.offsetOf(index), className);
    });
    binary.classSymbols.forEach((index, name) => {
      const className = superClassOwner(name);
      if (className) this.#addClass(className, index);
    });
    // With every import bound, a vtable has something to tell only if it descends from a foreign one that is at hand.
    const isAllBound = !context.bindings.includes(undefined);
    for (const name of binary.classSymbols.keys()) this.#vtable(name, 0, !isAllBound);
  }

  /** Mangled. */
  get ownClasses(): string[] {
    return [...this.#ownClasses];
  }

  /** Those that the kext's own classes derive from. Mangled. */
  get parents(): string[] {
    return this.ownClasses.flatMap((className) => this.#classes.get(vtableName(className))?.parent ?? []);
  }

  /** Whether the name is a member of a class that this kext defines. */
  isOwnMember(name: string): boolean {
    // Most names are ruled out by their outermost class alone.
    if (!this.#outermost.has(leadingName(name))) return false;
    return classesOfMember(name).some((className) => this.#ownClasses.has(className));
  }

  vtable(name: string): Vtable | undefined {
    return this.#vtable(name, 0, true);
  }

  #vtable(name: string, depth: number, isNeeded: boolean): Vtable | undefined {
    const index = this.binary.classSymbols.get(name);
    if (index === undefined || !name.startsWith('__ZTV') || this.#patched.has(name)) return this.#patched.get(name);
    if (depth > LIMITS.classDepth)
      throw new FormatError(`its classes inherit in a circle, or over ${LIMITS.classDepth} levels deep`);
    const info = this.#classes.get(name) ?? { className: '' };
    const parentName = info.parent && vtableName(info.parent);
    const parent = parentName
      ? this.binary.classSymbols.has(parentName)
        ? this.#vtable(parentName, depth + 1, isNeeded)
        : this.context.foreignVtable(parentName)
      : undefined;
    if (!parent && !isNeeded && !info.mustHaveParent) return undefined;
    const vtable = { binary: this.binary, slots: this.#patch(index, info, parent) };
    this.#patched.set(name, vtable);
    return vtable;
  }

  #addClass(className: string, superClassIndex: number): void {
    const { binary, context } = this;
    this.#ownClasses.add(className);
    this.#outermost.add(leadingName(`__ZN${className}`));
    if (!binary.classSymbols.has(vtableName(className))) this.problems.push({ kind: 'vtable-stripped', className });
    const [pointee = -1] = this.pointers.from(superClassIndex, 0, 1);
    const isLocal = typeof pointee === 'number';
    const parent = isLocal ? this.#metaClasses.get(pointee) : metaClassOwner(pointee.name);
    const home = isLocal ? undefined : context.bindings[pointee.ordinal]?.home;
    // A vtable that is there, in an encoding that kx does not read, is no fault of this kext.
    const mustHaveParent = home !== undefined && !home.classSymbols.has(vtableName(parent ?? ''));
    this.#classes.set(vtableName(className), { className, parent, mustHaveParent });
    this.#classes.set(vtableName(`${className}9MetaClass`), {
      className: `${className}9MetaClass`,
      parent: '11OSMetaClass',
    });
    const finalMark = `__ZN${parent}14__OSFinalClassEv`;
    if (
      parent &&
      context.rules.refusesFinalParent &&
      (isLocal ? binary.classSymbols.has(finalMark) : context.isExported(finalMark))
    ) {
      this.problems.push({ kind: 'parent-final', className, parent });
    }
  }

  #patch(index: number, info: ClassInfo, atHand: Vtable | undefined): Vtable['slots'] {
    const { binary } = this;
    const { bindings, rules } = this.context;
    const { className, parent = '' } = info;
    const { pointerSize } = binary.macho;
    const pointees = this.pointers.from(index, HEADER_POINTERS);
    if (!atHand && info.mustHaveParent) this.problems.push({ kind: 'parent-missing', className, parent });
    const parentTable: Vtable | undefined =
      atHand ?? (info.parent ? this.#knownVtable(info.parent, pointees) : undefined);
    const { binary: parentCode, slots: parentSlots = [] } = parentTable ?? {};
    this.hasUnknownParent ||= info.parent !== undefined && !parentTable;
    if (pointees.length < parentSlots.length)
      this.problems.push({
        kind: 'too-short',
        className,
        parent,
        length: pointees.length,
        parentLength: parentSlots.length,
      });
    const start = binary.offsetOf(index) + HEADER_POINTERS * pointerSize;
    const beyond = !parentTable || parentTable.isOpen ? 'unknown' : undefined;
    const pureVirtual = this.#pureVirtual();
    return pointees.map((own, i) => {
      if (typeof own === 'number') return own;
      const binding = bindings[own.ordinal];
      const slot = i < parentSlots.length ? parentSlots[i] : beyond;
      const inherited =
        typeof slot !== 'number'
          ? slot
          : rules.patchesFromLocals
            ? parentCode?.symbolAt(slot)
            : parentCode?.exportAt(slot);
      if (binding && inherited === 'unknown') return inherited;
      if (binding && inherited === binding) return binding;
      if (inherited === undefined || own.ordinal === pureVirtual) return Definition.named(own, binding);
      if (binding && (inherited === 'method' || (inherited === 'pad' && binding.isPad))) return inherited;
      return this.#inherit(own, binding !== undefined, inherited, start + i * pointerSize, info);
    });
  }

  /** For a slot whose import is missing, or is not the parent's. */
  #inherit(
    own: Import,
    isBound: boolean,
    inherited: Definition | SlotKind,
    offset: number,
    { className, parent = '' }: ClassInfo,
  ): Definition | SlotKind {
    const { rules } = this.context;
    const { ordinal } = own;
    if (inherited === 'unknown') {
      (this.unknownUses[ordinal] as number)++;
      return inherited;
    }
    const isNamed = typeof inherited === 'object';
    const isSame = isNamed && own.equals(inherited);
    if (isSame && (isBound || !rules.bindsEachUse)) return inherited;
    const isOverPad = isNamed ? !isSame && inherited.isPad : inherited === 'pad' && !isPadSlot(own.name);
    if (isOverPad) this.problems.push({ kind: 'parent-outdated', className, parent, name: own.name });
    else if (!isBound && rules.refusesToInherit(this.binary.macho, own.name) && own.name.startsWith(`__ZN${className}`))
      return 'unknown';
    else {
      if (isNamed) this.patches.set(offset, inherited);
      if (!isBound && this.#isOwnImport(own))
        this.problems.push({ kind: 'inherited-instead', className, name: own.name });
    }
    if (!isBound) (this.settled[ordinal] as number)++;
    return inherited;
  }

  #isOwnImport(entry: Import): boolean {
    this.#isOwn[entry.ordinal] ??= this.isOwnMember(entry.name);
    return this.#isOwn[entry.ordinal] as boolean;
  }

  /** For a parent that the facts lack, the pad slots in the child's vtable name its ancestors. */
  #knownVtable(parent: string, pointees: readonly Pointee[]): Vtable | undefined {
    const { known } = this.context;
    const exact = known?.shapeOf(unmangleClass(parent));
    if (!known || exact) return exact;
    const pads = pointees.filter(
      (pointee): pointee is Import => typeof pointee === 'object' && isPadSlot(pointee.name),
    );
    const ancestor = unique(pads.map(({ name }) => leadingName(name))).findLast((name) => known.shapeOf(name));
    const shape = known.shapeOf(ancestor ?? '');
    return shape && { slots: shape.slots, isOpen: true };
  }
}
