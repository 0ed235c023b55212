import { error, warning } from './entry.js';

export const AUTHENTICATION_RULES = {
  'bad-owner-or-mode': error(
    'A file or directory of the bundle does not belong to root:wheel (0:0), or its group or others may write to it.',
    'Run the `chown` and `chmod` commands that the message gives.',
  ),
  'symlink-escapes-bundle': error(
    'A symbolic link leads out of the bundle. macOS 11 and later refuse that; for an older system it is a warning. kx never reads an Info.plist, executable or plug-in through such a link, so there it is always an error.',
    'Replace the link with a copy of the file.',
  ),
  'symlink-in-bundle': warning(
    'The bundle holds symbolic links. Owners and modes are checked on the files that they lead to.',
    'Replace the links with copies, unless an old code signature needs them.',
  ),
  'kext-excluded': error(
    "The system's exclude list (`com.apple.driver.KextExcludeList`) bans this version of the kext.",
    'Use a version that is not on the list.',
  ),
};
