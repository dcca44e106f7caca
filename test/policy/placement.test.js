import { streams } from '../../dist/policy/placement/streams.js'
import { testScript } from '../support/policy-script.js'

testScript('streams', streams)
