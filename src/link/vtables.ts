import { FormatError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { type Binary, type Definition, type Import, isImport, isPadSlot, type Pointee } from './binary.js';

/** A slot after patching. `unknown` is inherited from a vtable that is not at hand, which may have changed it. */
export type Slot = Definition | 'unnamed' | 'unknown';

export type VtableProblem =
  | { kind: 'vtable-stripped'; className: string }
  | { kind: 'parent-missing' | 'parent-final'; className: string; parent: string }
  | { kind: 'too-short'; className: string; parent: string; length: number; parentLength: number }
  | { kind: 'inherited-instead'; className: string; name: string }
  | { kind: 'parent-outdated'; className: string; parent: string; name: string };

/** What the patcher needs from the rest of the link. */
export interface VtableContext {
  bindingOf(entry: Import): Definition | undefined;
  /** The patched vtable of a library's or the kernel's class, if it is at hand. */
  foreignVtable(name: string): readonly Slot[] | undefined;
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
const SUPER_CLASS = /^__ZN(.+)10superClassE$/;
const META_CLASS = /^__ZN(.+)10gMetaClassE$/;

const isNested = (className: string) => {
  const digits = /^\d+/.exec(className)?.[0] ?? '';
  return className.length !== digits.length + Number(digits);
};

export const vtableName = (className: string): string =>
  isNested(className) ? `__ZTVN${className}E` : `__ZTV${className}`;

/**
 * Whether the linker fails a method that its class declares but never defines, rather than use the parent's.
 * Its test misses const methods, and one of Apple's own kexts loads only because of that.
 */
export const refusesToInherit = ({ macho }: Binary, method: string): boolean =>
  macho.arch.name !== 'i386' && !method.startsWith('__ZNK');

/** A vtable as it stands in a binary whose pointers need no patching. */
export function plainVtable(binary: Binary, name: string): Slot[] | undefined {
  const index = binary.classSymbols.get(name);
  const slots = index === undefined ? [] : binary.pointersFrom(index, HEADER_POINTERS);
  // No name at all means that the pointers are in an encoding that kx does not read.
  return slots.some((slot) => slot !== 'unnamed') ? slots : undefined;
}

/** Brings a kext's vtables in line with the parents that it is linked against, as Apple's linker does. */
export class VtablePatcher {
  readonly problems: VtableProblem[] = [];
  /** What each patched place gets, by offset in the binary. */
  readonly patches = new Map<number, Definition>();
  /** Imports that were patched out of some slot, or blamed already, and so need not resolve. */
  readonly settled = new Set<Import>();
  /** For imports that did not resolve: the number of uses in slots whose parent slot is unknown. */
  readonly unknownUses = new Map<Import, number>();
  readonly #classes = new Map<string, ClassInfo>();
  readonly #ownClasses = new Set<string>();
  readonly #patched = new Map<string, Slot[] | undefined>();

  constructor(
    private readonly binary: Binary,
    private readonly context: VtableContext,
  ) {
    for (const [name, index] of binary.classSymbols) {
      const className = SUPER_CLASS.exec(name)?.[1];
      if (className) this.#addClass(className, index);
    }
    for (const name of binary.classSymbols.keys()) this.vtable(name);
  }

  get hasClasses(): boolean {
    return this.#ownClasses.size > 0;
  }

  /** Whether the name is a member of a class that this kext defines. */
  isOwnMember(name: string): boolean {
    let className = '';
    for (
      let rest = /^__ZNK?(.*)/.exec(name)?.[1] ?? '', digits = /^\d+/.exec(rest);
      digits;
      digits = /^\d+/.exec(rest)
    ) {
      const length = digits[0].length + Number(digits[0]);
      className += rest.slice(0, length);
      rest = rest.slice(length);
      if (this.#ownClasses.has(className)) return true;
    }
    return false;
  }

  vtable(name: string, depth = 0): readonly Slot[] | undefined {
    const index = this.binary.classSymbols.get(name);
    if (index === undefined || !name.startsWith('__ZTV') || this.#patched.has(name)) return this.#patched.get(name);
    if (depth > LIMITS.classDepth)
      throw new FormatError(`its classes inherit in a circle, or over ${LIMITS.classDepth} levels deep`);
    const info = this.#classes.get(name) ?? { className: '' };
    const parentName = info.parent && vtableName(info.parent);
    const parentSlots = parentName
      ? (this.vtable(parentName, depth + 1) ?? this.context.foreignVtable(parentName))
      : undefined;
    const slots = this.#patch(index, info, parentSlots);
    this.#patched.set(name, slots);
    return slots;
  }

  #addClass(className: string, superClassIndex: number): void {
    const { binary, context } = this;
    this.#ownClasses.add(className);
    if (!binary.classSymbols.has(vtableName(className))) this.problems.push({ kind: 'vtable-stripped', className });
    const [metaClass = 'unnamed'] = binary.pointersFrom(superClassIndex, 0, 1);
    const parent = metaClass === 'unnamed' ? undefined : META_CLASS.exec(metaClass.name)?.[1];
    const mustHaveParent = isImport(metaClass) && context.bindingOf(metaClass)?.home !== undefined;
    this.#classes.set(vtableName(className), { className, parent, mustHaveParent });
    this.#classes.set(vtableName(`${className}9MetaClass`), {
      className: `${className}9MetaClass`,
      parent: '11OSMetaClass',
    });
    const finalMark = `__ZN${parent}14__OSFinalClassEv`;
    if (parent && (binary.exports.has(finalMark) || context.isExported(finalMark))) {
      this.problems.push({ kind: 'parent-final', className, parent });
    }
  }

  #patch(index: number, info: ClassInfo, parentSlots: readonly Slot[] | undefined): Slot[] {
    const { binary, context } = this;
    const { className, parent = '' } = info;
    const { pointerSize } = binary.macho;
    const pointers = binary.pointersFrom(index, HEADER_POINTERS);
    if (!parentSlots && info.mustHaveParent) this.problems.push({ kind: 'parent-missing', className, parent });
    if (parentSlots && pointers.length < parentSlots.length) {
      this.problems.push({
        kind: 'too-short',
        className,
        parent,
        length: pointers.length,
        parentLength: parentSlots.length,
      });
    }
    const start = binary.offsetOf(index) + HEADER_POINTERS * pointerSize;
    return pointers.map((own: Pointee, i): Slot => {
      if (!isImport(own)) return own;
      const binding = context.bindingOf(own);
      const inherited = parentSlots ? (parentSlots[i] ?? 'unnamed') : 'unknown';
      if (own.name === PURE_VIRTUAL || inherited === 'unnamed') return { ...binding, name: own.name };
      if (inherited === 'unknown') {
        if (!binding) this.unknownUses.set(own, (this.unknownUses.get(own) ?? 0) + 1);
        return 'unknown';
      }
      if (own.name === inherited.name) return inherited;
      if (isPadSlot(inherited.name)) this.problems.push({ kind: 'parent-outdated', className, parent, name: own.name });
      else if (!binding && refusesToInherit(binary, own.name) && own.name.startsWith(`__ZN${className}`))
        return 'unknown';
      else {
        this.patches.set(start + i * pointerSize, inherited);
        if (!binding && this.isOwnMember(own.name))
          this.problems.push({ kind: 'inherited-instead', className, name: own.name });
      }
      this.settled.add(own);
      return inherited;
    });
  }
}
