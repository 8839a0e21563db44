import * as library from 'tfile-stm';
import host from './host.cjs';

host.useTfile(library);
