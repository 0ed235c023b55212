import { decodeText } from '../../base/bytes/decode.js';
import { asBuffer } from '../../base/bytes/view.js';
import { FormatError } from '../../base/errors.js';
import { BinaryReader } from './binary.js';
import { OpenStepReader } from './openstep.js';
import { readPlainXml } from './plain-xml.js';
import { type Plist, PlistDict, typeOf } from './value.js';
import { XmlReader } from './xml.js';

/** Reads an XML, binary or OpenStep plist in any usual encoding. */
export function parsePlist(bytes: Uint8Array): Plist {
  const plain = readPlainXml(bytes);
  if (plain) return plain;
  const start = asBuffer(bytes).toString('latin1', 0, 200);
  if (start.startsWith('bplist')) {
    return { root: new BinaryReader(bytes).read(), unportable: [{ what: 'the binary format' }], repeatedKeys: [] };
  }
  const declared = /<\?xml[^>]*encoding=["']([\w-]+)/.exec(start)?.[1];
  const { text, encoding, hasByteOrderMark } = decodeText(bytes, declared);
  const first = /\S/.exec(text)?.[0];
  if (first === undefined) throw new FormatError('the file is empty');
  if (!'<{(/'.includes(first)) throw new FormatError('it is not an XML, binary or OpenStep plist', 1);
  const plist = (first === '<' ? new XmlReader(text) : new OpenStepReader(text)).read();
  if (encoding === 'UTF-16' || encoding === 'UTF-32') plist.unportable.unshift({ what: encoding, line: 1 });
  else if (hasByteOrderMark) plist.unportable.unshift({ what: 'a byte-order mark (BOM)', line: 1 });
  return plist;
}

export function parsePlistDict(bytes: Uint8Array): Plist & { root: PlistDict } {
  const plist = parsePlist(bytes);
  const { root } = plist;
  if (root instanceof PlistDict) return { ...plist, root };
  throw new FormatError(`its top level has the type ${typeOf(root)}, not dict`);
}
